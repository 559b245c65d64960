"""The fixed set Φ: how far it reaches, its vertices, and its deviations."""
