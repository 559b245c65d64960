"""What a problem is made of: the case with its grid and fleet, a decision, and a history."""
