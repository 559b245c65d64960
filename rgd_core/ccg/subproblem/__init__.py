"""The subproblems FC and SP: the proof of one period at a fixed decision, and the worst day."""
