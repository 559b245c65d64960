"""`python -m rgd` is the `rgd` command."""

from rgd.harness.cli import main

main()
