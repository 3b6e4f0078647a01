"""Budgets given as an amount or as a percentage."""

import re

from wdsrel.errors import InputError, require_number


def resolve_amount(name: str, amount: float | str, whole: float) -> float:
    """A number, or a percentage of `whole` such as "110%"."""
    if not isinstance(amount, str):
        return require_number(name, amount, at_least=0, infinite=True)
    match = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e\+?\d{1,2})?|inf)\s*(%?)\s*", amount, re.I)
    if not match:
        raise InputError(
            f"{name} {amount!r}: give an amount such as 2500000, with no separators, "
            "or a percentage such as 110%"
        )
    return float(match[1]) / 100 * whole if match[2] else float(match[1])


def is_amount(text: str) -> bool:
    """Whether text is meant as an amount, well spelled or not, rather than as a file name."""
    return bool(re.fullmatch(r"[-+$\d\s.,_%]*(e\+?\d+)?|inf|nan", text.strip(), re.I))
