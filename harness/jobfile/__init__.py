"""Job files: their keys, and reading them. Nothing here loads a case."""
