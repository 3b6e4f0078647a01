"""Lists, figures and the names of settings, as messages and summaries write them."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from typing import SupportsInt

_flags: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)


def some(items: Iterable[object], most: int = 5) -> str:
    """List the first few items for a message, and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(count: SupportsInt, noun: str) -> str:
    ending = "" if int(count) == 1 else "s"
    return f"{int(count):,} {noun}{ending}"


def one_line(message: str) -> str:
    """A heading with its list of causes, for a cell of a table."""
    heading, *causes = (" ".join(line.split()) for line in message.splitlines() or [""])
    return f"{heading} {'; '.join(causes)}".strip()


def figure(value: float, digits: int = 3) -> str:
    """A value rounded to significant digits, with no exponent unless it is tiny.

    Examples
    --------
    >>> figure(23.4292), figure(0.05), figure(148405.5)
    ('23.4', '0.0500', '148,000')
    """
    if not value or not math.isfinite(value):
        return f"{value + 0:g}"
    rounded = float(f"{value:.{digits}g}")
    power = math.floor(math.log10(abs(rounded)))
    return f"{rounded:.{digits}g}" if power < -6 else f"{rounded:,.{max(digits - 1 - power, 0)}f}"


def argument(name: str, value: object = None) -> str:
    """A setting as this user writes it: a keyword in the library, a flag on the command line.

    Examples
    --------
    >>> argument("strict", True), argument("objective", "cost")
    ('strict=True', "objective='cost'")
    >>> with naming_flags({"strict": "--strict", "objective": "--objective"}):
    ...     argument("strict", True), argument("objective", "cost")
    ('--strict', '--objective cost')
    """
    flag = (_flags.get() or {}).get(name)
    if flag is None:
        return name if value is None else f"{name}={value!r}"
    return flag if value is None or isinstance(value, bool) else f"{flag} {value}"


def flags_in_use() -> Mapping[str, str] | None:
    """The flag for each argument while a command runs; None in the library."""
    return _flags.get()


@contextlib.contextmanager
def naming_flags(flags: Mapping[str, str] | None) -> Iterator[None]:
    """Within this block, messages name these flags in place of the library's arguments."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)
