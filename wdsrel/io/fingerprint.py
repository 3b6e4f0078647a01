"""Tell whether a run's inputs have changed."""

import dataclasses
import hashlib
import math
import numbers
from collections.abc import Mapping

import numpy as np

_LENGTH = 24


def fingerprint(*parts: object) -> str:
    """A digest of arrays, numbers, text, and lists, mappings or dataclasses of them.

    Computers differ in their last digits, so an array counts to ten digits, and a single number
    that is not whole, which may come from a simulation, to seven.
    """
    return hashlib.sha256(_encoded(parts)).hexdigest()[:_LENGTH]


def version_1_fingerprint(*parts: object) -> str:
    """The digest that checkpoints of format version 1 hold. It must never change."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = _ten_digits(part)
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:_LENGTH]


def _encoded(part: object) -> bytes:
    if isinstance(part, np.generic):
        part = part.item()
    if dataclasses.is_dataclass(part):
        part = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    if isinstance(part, Mapping):
        part = sorted(part.items())
    if isinstance(part, list | tuple):
        return b"[" + b"".join(hashlib.sha256(_encoded(item)).digest() for item in part)
    if isinstance(part, np.ndarray):
        return f"array{part.shape}".encode() + _ten_digits(part)
    if isinstance(part, bytes):
        return b"bytes" + part
    if isinstance(part, numbers.Real):
        whole = float(part).is_integer()
        return (f"{math.floor(part)}" if whole else f"{float(part):.7g}").encode()
    if part is None or isinstance(part, str):
        return repr(part).encode()
    raise TypeError(f"a {type(part).__name__} has no fingerprint")


def _ten_digits(values: np.ndarray) -> bytes:
    fraction, exponent = np.frexp(values.astype(float))
    return np.array([fraction.round(10), exponent], "<f8").tobytes()
