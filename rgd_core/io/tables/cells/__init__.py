"""What a single cell says: a number, a unit, a time, or the heading of a column of times."""
