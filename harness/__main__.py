"""`python -m harness` in a checkout. Installed, that is `src/harness/__main__.py`."""

from rgd.harness.cli import main

main()
