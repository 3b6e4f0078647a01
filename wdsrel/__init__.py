"""How reliable a water network is, and where the next dollar should go.

The names listed in __init__.pyi are the public API. They load on first use, so that the command
line and worker processes start quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
