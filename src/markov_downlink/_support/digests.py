"""Hashes that stored results are keyed by. They must never change."""

import hashlib
import json
from typing import Any

import numpy as np

from markov_downlink._support.arrays import Array


def digest(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def array_digest(values: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()
