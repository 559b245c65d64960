"""What is measured. A section is a function that yields tables, listed in `__main__.py`."""
