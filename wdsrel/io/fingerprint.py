"""Tell whether a run's inputs have changed."""

import hashlib

import numpy as np


def fingerprint(*parts: object) -> str:
    """A digest of arrays, bytes and plain values. An array counts to ten digits."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            fraction, exponent = np.frexp(part.astype(float))
            part = np.array([fraction.round(10), exponent], "<f8").tobytes()
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:24]
