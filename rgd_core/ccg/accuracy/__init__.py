"""What each agent may choose to sell: the interface, its curve in τ, and that curve in an LP."""
