"""Figures, tables and pages, and their files."""
