"""What figures and tables are drawn on and made of, and their files."""
