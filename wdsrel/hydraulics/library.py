"""Find and load the EPANET library that `epanet-plus` installs.

It is never imported by name: owa-epanet installs a package that is also called `epanet`.
"""

import ctypes
import functools
import importlib.machinery
import importlib.metadata
import os
import sys
from pathlib import Path

from wdsrel.core.errors import WdsrelError

_DISTRIBUTION = "epanet-plus"


@functools.cache
def epanet_library() -> ctypes.CDLL:
    path = _library_file()
    bundled = path.with_name("epanet_plus.libs")
    try:
        if sys.platform == "win32" and bundled.is_dir():
            with os.add_dll_directory(str(bundled)):
                return ctypes.CDLL(str(path))
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise _unusable(str(error)) from None


def _library_file() -> Path:
    try:
        installed = importlib.metadata.distribution(_DISTRIBUTION)
    except importlib.metadata.PackageNotFoundError:
        raise _unusable(f"{_DISTRIBUTION} is not installed") from None
    for suffix in importlib.machinery.EXTENSION_SUFFIXES:
        path = Path(str(installed.locate_file(f"epanet{suffix}")))
        if path.is_file():
            return path
    raise _unusable(f"{_DISTRIBUTION} has no library for this Python")


def _unusable(cause: str) -> WdsrelError:
    return WdsrelError(
        f"EPANET cannot be loaded: {cause}. Run: pip install --force-reinstall {_DISTRIBUTION}"
    )
