"""`python -m harness` is the `rgd` command.

With no `__init__.py` this is a namespace package, so a user's own `harness` always comes first.
"""

import sys

from rgd.harness.cli import main

del sys.modules["harness"]  # a job may name the user's
main()
