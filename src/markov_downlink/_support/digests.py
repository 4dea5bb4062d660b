"""Hashes that identify stored results. Stored files contain them, so they must never change."""

import hashlib
import json
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array


def digest(document: Any) -> str:
    """Return the SHA-256, in hexadecimal, of a value written as JSON with its keys sorted."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def array_digest(values: Array) -> str:
    """Return the SHA-256, in hexadecimal, of an array's bytes in C order, without its shape."""
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()
