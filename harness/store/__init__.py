"""Finished tasks on disk, the plan that they belong to, and the claim on a folder."""
