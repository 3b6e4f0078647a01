"""How reliable a water network is, and where the next dollar should go.

The names listed here are the public API. They load on first use, so that the command line and
worker processes start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wdsrel.errors import InfeasibleError, InputError, InputWarning, WdsrelError
from wdsrel.version import __version__

if TYPE_CHECKING:
    from wdsrel.design.optimization import optimize as optimize
    from wdsrel.design.result import Design as Design
    from wdsrel.io.table import TableFile as TableFile
    from wdsrel.network.network import Network as Network
    from wdsrel.network.network import load as load
    from wdsrel.reliability.assessment import Assessment as Assessment
    from wdsrel.reliability.assessment import assess as assess

_HOMES = {
    "Assessment": "reliability.assessment",
    "Design": "design.result",
    "Network": "network.network",
    "TableFile": "io.table",
    "assess": "reliability.assessment",
    "load": "network.network",
    "optimize": "design.optimization",
}

__all__ = ["InfeasibleError", "InputError", "InputWarning", "WdsrelError", "__version__"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wdsrel' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wdsrel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
