"""Check an argument, or refuse it by name."""

import math
import numbers
from collections.abc import Collection

from wdsrel.core.errors import InputError
from wdsrel.core.wording import argument


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{argument(name)} must be one of {', '.join(choices)}; got {value!r}")


def require_number(
    name: str,
    value: object,
    *,
    at_least: float = -math.inf,
    above: float | None = None,
    at_most: float = math.inf,
    infinite: bool = False,
) -> float:
    """Return `value` as a float, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{argument(name)} must be a number; got {value!r}")
    number = float(value)
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise InputError(f"{argument(name)} must be a finite number; got {number}")
    if above is not None and number <= above:
        raise InputError(f"{argument(name)} must be above {above:,.10g}; got {number:,.10g}")
    if number < at_least:
        raise InputError(f"{argument(name)} must be at least {at_least:,.10g}; got {number:,.10g}")
    if number > at_most:
        raise InputError(f"{argument(name)} must be at most {at_most:,.10g}; got {number:,.10g}")
    return number


def require_whole(name: str, value: object, at_least: float = 0, at_most: float = math.inf) -> int:
    number = require_number(name, value, at_least=at_least, at_most=at_most)
    if not number.is_integer():
        raise InputError(f"{argument(name)} must be a whole number; got {number:g}")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def require_workers(workers: int | None) -> int | None:
    return None if workers is None else require_whole("workers", workers, 1, 1024)
