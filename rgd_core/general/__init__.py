"""Algorithm 1 for any linear two-stage robust model in Pyomo. See docs/general.md.

The names in `__init__.pyi` are the public interface. Each loads on first use.

Start at `algorithm.py`. `solving.py` and `verification.py` are the entry points, and the folders
hold what the steps use: `master/`, `subproblem/`, the set in `uncertainty/`, and the `model/` that
`reading/` makes of Pyomo's. The LPs work on a scaled copy and only propose: every point and every
bound is derived again on the model as written, in `model/written.py` and `model/duality.py`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
