"""Robust generation dispatch with purchased predictions."""
