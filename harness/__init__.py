"""Campaigns: jobs, ranks, the results store, SLURM and the command line."""
