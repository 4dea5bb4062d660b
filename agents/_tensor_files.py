"""Reads and writes safetensors files that have a JSON description in their header.

Agents and checkpoints use this format. Reading it unpickles nothing, so it cannot run code.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from markov_downlink._support.arrays import Array
from markov_downlink._support.documents import parse_json
from markov_downlink._support.errors import InputError
from markov_downlink._support.files import check_format_version, write_atomically

_HEADER_KEY = "markov_downlink"
# The checksum is a key of the description. As a second key of the header it would make files differ
# from run to run, because safetensors writes header keys in random order.
_CHECKSUM = "checksum"
_MAX_BYTES = 2**30


def with_prefix(tensors: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    """Return the tensors whose keys start with `prefix`, with that prefix removed."""
    return {
        key.removeprefix(prefix): value for key, value in tensors.items() if key.startswith(prefix)
    }


def write_tensors(path: Path, tensors: Mapping[str, Array], description: dict[str, Any]) -> None:
    contiguous = {key: np.array(value, order="C") for key, value in tensors.items()}
    signed = description | {_CHECKSUM: _checksum(contiguous, description)}
    header = {_HEADER_KEY: json.dumps(signed, allow_nan=False)}
    write_atomically(path, safetensors.numpy.save(contiguous, header))


def read_tensors(path: Path, newest_version: int) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return a file's arrays by key, and its description as a dictionary.

    The file is refused if its checksum is wrong, or if its format is newer than `newest_version`.
    """
    if path.suffix == ".zip":
        raise InputError(
            f"{path} is an SB3 zip, and loading one runs the pickled code in it. If you trust it, "
            "give the command --allow-pickle, or load it in Python and pass the model"
        )
    if not path.is_file():
        raise InputError(f"{path} does not exist: give the folder or file that train wrote")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {_MAX_BYTES:,} bytes")
    try:
        with safe_open(path, "numpy") as file:
            description = parse_json(path, (file.metadata() or {})[_HEADER_KEY])
            check_format_version(path, description["format_version"], newest_version)
            tensors = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
    except (SafetensorError, KeyError, TypeError) as error:
        raise InputError(f"{path} is incomplete, or was not written by train ({error})") from error
    # The files of release 0.1.0 have no checksum.
    if _CHECKSUM in description and description.pop(_CHECKSUM) != _checksum(tensors, description):
        raise InputError(f"{path} is damaged: its checksum does not match. Copy the file again")
    return tensors, description


def _checksum(tensors: Mapping[str, Array], description: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(description).encode())
    for key, values in sorted(tensors.items()):
        digest.update(f"{key} {values.dtype.name} {list(values.shape)}".encode())
        digest.update(values.tobytes())
    return digest.hexdigest()
