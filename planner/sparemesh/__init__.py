"""Sparemesh plans connections that survive failures on the least spare capacity.

The names in `__all__` are the public API. Everything in the submodules is private.
"""

import lazy_loader

# The names are listed in __init__.pyi. Each is loaded on first use, so that `sparemesh --help`
# waits for neither pydantic nor Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
