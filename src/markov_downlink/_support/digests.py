"""Hashes that identify stored results. Stored files contain them, so they must never change."""

import hashlib
import json
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array


def digest(document: Any) -> str:
    """Return the SHA-256 of a value that can be written as JSON, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def array_digest(values: Array) -> str:
    """Return the SHA-256 of an array's bytes in C order. Its shape is not included."""
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()
