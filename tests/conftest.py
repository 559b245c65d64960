import os

# One thread a process, as in a campaign. This must come before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
