"""Algorithm 1 for any linear two-stage robust model in Pyomo. See docs/general.md.

The names in `__init__.pyi` are the public interface. Each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
