"""The entry points: `solve`, `verify` and `value`, and what they return."""
