"""The master problems MP, and their cuts."""
