"""SLURM, site profiles, MPI launchers and `rgd doctor`."""
