"""`python -m harness` is the `rgd` command."""

from harness.cli import main

if __name__ == "__main__":
    main()
