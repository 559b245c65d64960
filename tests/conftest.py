import os

# One thread a process, as in a campaign. This must come before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Whole files go to the workers in order, so the longest must not come last.
FIRST = ("test_slurm.py", "test_docs.py", "test_package.py", "test_fleet_agreement.py")
FIRST += ("test_released.py", "test_site.py", "test_docstrings.py", "test_pandapower_sweep.py")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in FIRST)
