"""The tuned mapping-based column-and-constraint generation."""
