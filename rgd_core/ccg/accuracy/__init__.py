"""Accuracy in the master problems: each agent's curve in τ, and the convex hull of its points."""
