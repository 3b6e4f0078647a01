"""The one binding to EPANET.

The engine is the 2.3 build inside `epanet-plus`, called through ctypes: that package's own NumPy
getters never free their arrays, and its id getters cannot return ids in a legacy code page.
"""

import contextlib
import ctypes
import locale
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator, Mapping
from enum import IntEnum
from pathlib import Path
from typing import Any, Self

import numpy as np

from wdsrel.core.arrays import Floats
from wdsrel.core.errors import WdsrelError
from wdsrel.hydraulics.library import epanet_library

Count = IntEnum("Count", "NODES TANKS LINKS PATTERNS CURVES CONTROLS RULES", start=0)
NodeKind = IntEnum("NodeKind", "JUNCTION RESERVOIR TANK", start=0)
LinkKind = IntEnum("LinkKind", "CV_PIPE PIPE PUMP PRV PSV PBV FCV TCV GPV PCV", start=0)
Headloss = IntEnum("Headloss", "HAZEN_WILLIAMS DARCY_WEISBACH CHEZY_MANNING", start=0)


class NodeValue(IntEnum):
    ELEVATION = 0
    EMITTER = 3
    TANK_LEVEL = 8
    HEAD = 10
    TANK_DIAMETER = 17
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    DEFICIT = 27
    FULL_DEMAND = 32


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    PUMP_STATE = 16  # for any link, it tells a closed one from one that is shut for the moment
    PUMP_POWER = 18
    LEAK_AREA = 26
    LEAK_EXPANSION = 27


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    CLOCK_START = 10
    NOW = 11


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    DEMAND_MULTIPLIER = 4
    HEAD_ERROR = 5
    HEADLOSS = 7
    VISCOSITY = 13
    EXTRA_TRIALS = 14
    CHECK_EVERY = 15
    CHECK_UNTIL = 16
    DAMPING_LIMIT = 17
    DEMAND_PATTERN = 23
    EMITTER_BACKFLOW = 24
    PRESSURE_UNITS = 25


UNBALANCED = 1
_FIRST_ERROR = 100
_RESET_FLOWS = 10
# EPANET's parser keeps its place in strtok and changes the process's locale.
_PARSER_LOCK = threading.Lock()


class EngineError(WdsrelError):
    """EPANET refused a call. `report` holds what it wrote about the cause."""

    def __init__(self, code: int, report: bytes = b"") -> None:
        super().__init__(code, report)
        self.code, self.report = code, report

    def __str__(self) -> str:
        return f"EPANET: {describe(self.code)}"


def engine_version() -> str:
    code = ctypes.c_int()
    epanet_library().EN_getversion(ctypes.byref(code))
    return f"{code.value // 10000}.{code.value // 100 % 100}.{code.value % 100}"


def describe(code: int) -> str:
    """EPANET's own words for a warning or error code."""
    text = ctypes.create_string_buffer(256)
    epanet_library().EN_geterror(code, text, 255)
    return text.value.decode().removeprefix("WARNING: ") or f"code {code}"


def _native_path(path: Path) -> bytes:
    if sys.platform == "win32":
        # fopen takes the ANSI code page, which may lack the letters of the user's name.
        short = ctypes.create_unicode_buffer(1024)
        if ctypes.windll.kernel32.GetShortPathNameW(str(path.parent), short, len(short)):
            path = Path(short.value) / path.name
        return str(path).encode("mbcs")
    return os.fsencode(path)


class Project:
    """An EPANET project held in memory. Indexes are the engine's, counted from 1."""

    def __init__(self, text: bytes) -> None:
        self.text, self._lib = text, epanet_library()
        self._handle = ctypes.c_void_p()
        self._clock = ctypes.c_long()
        self._clock_pointer = ctypes.byref(self._clock)
        with tempfile.TemporaryDirectory(prefix="wdsrel") as folder, _PARSER_LOCK:
            source, report = Path(folder, "network.inp"), Path(folder, "report.txt")
            source.write_bytes(text)
            numeric_locale = locale.setlocale(locale.LC_NUMERIC)
            self._lib.EN_createproject(ctypes.byref(self._handle))
            locale.setlocale(locale.LC_NUMERIC, numeric_locale)
            self._release = weakref.finalize(self, _release, self._lib, self._handle)
            if self._open(source, os.devnull.encode()):
                # Only a failed opening gets a real report file, so none stays open afterwards.
                self._lib.EN_close(self._handle)
                code = self._open(source, _native_path(report))
                self.close()
                raise EngineError(code, report.read_bytes() if report.exists() else b"")
        self._count_elements()
        self.call("setstatusreport", 0)
        self.call("setreport", b"MESSAGES NO")

    def _open(self, source: Path, report: bytes) -> int:
        code = self._lib.EN_open(self._handle, _native_path(source), report, b"")
        return code or self._lib.EN_openH(self._handle)

    def close(self) -> None:
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, function: str, *arguments: Any) -> None:
        if not self._handle:
            raise EngineError(102)
        typed = (ctypes.c_double(x) if isinstance(x, float) else x for x in arguments)
        code = getattr(self._lib, f"EN_{function}")(self._handle, *typed)
        if code > _FIRST_ERROR:
            raise EngineError(code)

    def get(self, function: str, *arguments: Any, returns: str) -> list[Any]:
        """Call a getter. `returns` has a letter per output: int, long, double or string."""
        kinds = {"i": ctypes.c_int, "l": ctypes.c_long, "d": ctypes.c_double}
        outputs: list[Any] = [
            kinds[k]() if k in kinds else ctypes.create_string_buffer(256) for k in returns
        ]
        self.call(function, *arguments, *map(ctypes.byref, outputs))
        return [output.value for output in outputs]

    def count(self, what: Count) -> int:
        return self.get("getcount", what, returns="i")[0]

    def indexes(self, what: Count) -> range:
        return range(1, self.count(what) + 1)

    def time(self, which: Time) -> int:
        return self.get("gettimeparam", which, returns="l")[0]

    def set_time(self, which: Time, seconds: int) -> None:
        self.call("settimeparam", which, ctypes.c_long(seconds))

    def option(self, which: Option) -> float:
        return self.get("getoption", which, returns="d")[0]

    def set_option(self, which: Option, value: float) -> None:
        self.call("setoption", which, float(value))

    @contextlib.contextmanager
    def options(self, changes: Mapping[Option, float]) -> Iterator[None]:
        """Use other options within this block."""
        before = {which: self.option(which) for which in changes}
        try:
            for which, value in changes.items():
                self.set_option(which, value)
            yield
        finally:
            for which, value in before.items():
                self.set_option(which, value)

    def pattern(self, index: int) -> list[float]:
        periods = range(1, self.get("getpatternlen", index, returns="i")[0] + 1)
        return [self.get("getpatternvalue", index, period, returns="d")[0] for period in periods]

    def trials_used(self) -> float:
        return self.get("getstatistic", 0, returns="d")[0]

    def node_values(self, what: NodeValue) -> Floats:
        out = np.empty(self._node_count)
        self._lib.EN_getnodevalues(self._handle, what, _address(out))
        return out

    def link_values(self, what: LinkValue) -> Floats:
        out = np.empty(self._link_count)
        self._lib.EN_getlinkvalues(self._handle, what, _address(out))
        return out

    def set_link_values(self, what: LinkValue, links: list[int], values: list[float]) -> None:
        setter, handle, double = self._lib.EN_setlinkvalue, self._handle, ctypes.c_double
        for link, value in zip(links, values, strict=True):
            if code := setter(handle, link, what, double(value)):
                raise EngineError(code)

    @contextlib.contextmanager
    def restructuring(self) -> Iterator[None]:
        """Within this block, nodes and links may be added and changed in kind."""
        self.call("closeH")
        try:
            yield
        finally:
            self._count_elements()
            self.call("openH")
            self._reopen_leaks()

    def _reopen_leaks(self) -> None:
        """EPANET forgets its leaks with its solver, until it is rewound or a leak changes."""
        area = self.get("getlinkvalue", 1, LinkValue.LEAK_AREA, returns="d")[0]
        self.set_link_values(LinkValue.LEAK_AREA, [1, 1], [area + 1, area])

    def reset_flows(self) -> None:
        """Forget the flows, but keep the clock, the tanks and the statuses."""
        with self.restructuring():
            pass

    def _count_elements(self) -> None:
        self._node_count, self._link_count = self.count(Count.NODES), self.count(Count.LINKS)

    def set_pipe_kind(self, pipes: list[int], kind: LinkKind) -> None:
        """Add or remove the check valves of these pipes."""
        with self.restructuring():
            for pipe in pipes:
                self.call("setlinktype", ctypes.byref(ctypes.c_int(pipe)), kind, 0)

    def start(self, *, warm: bool = False) -> None:
        """Rewind. Unless `warm`, reset the flows so that no result depends on the previous run."""
        self.call("initH", 0 if warm else _RESET_FLOWS)

    def solve(self) -> tuple[int, int]:
        """Solve the present instant. Returns its time and EPANET's warning or error code."""
        code = self._lib.EN_runH(self._handle, self._clock_pointer)
        return self._clock.value, code

    def advance(self) -> int:
        """Move to the next event. Returns the seconds passed; 0 at the end."""
        self._lib.EN_nextH(self._handle, self._clock_pointer)
        return self._clock.value

    def save(self) -> bytes:
        """The project as EPANET itself writes it."""
        with tempfile.TemporaryDirectory(prefix="wdsrel") as folder, _PARSER_LOCK:
            path = Path(folder, "saved.inp")
            numeric_locale = locale.setlocale(locale.LC_NUMERIC)
            self.call("saveinpfile", _native_path(path))
            locale.setlocale(locale.LC_NUMERIC, numeric_locale)
            return path.read_bytes()


def solved(code: int) -> bool:
    return code != UNBALANCED and code < _FIRST_ERROR


def _address(array: Floats) -> Any:
    # A third of the cost of `array.ctypes`, which matters on small networks.
    return ctypes.byref(ctypes.c_double.from_buffer(array.data))


def _release(library: ctypes.CDLL, handle: ctypes.c_void_p) -> None:
    library.EN_closeH(handle)
    # Deleting alone leaves the report open when the input had errors.
    library.EN_close(handle)
    library.EN_deleteproject(handle)
    handle.value = None
