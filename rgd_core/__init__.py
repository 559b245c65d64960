"""Robust generation dispatch with purchased predictions (Xie, Pinson, Xu and Chen).

The names in `__init__.pyi` are the public interface. Each loads on first use, so that a command
which needs no mathematics does not wait for NumPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
