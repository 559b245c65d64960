"""Affine rules for the redispatch: a looser proof than the exact ones, at any size."""
