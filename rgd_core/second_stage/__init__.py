"""The second stage Y(x, u)."""
