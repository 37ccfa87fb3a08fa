"""Parameters and arrays as plain values, which tell one phantom from another."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel


def plain(value: Any) -> Any:
    """`value` in the types of JSON, with a hash in place of each array."""
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256(np.ascontiguousarray(value, dtype="<f8").tobytes())
        return {"shape": list(value.shape), "sha256": digest.hexdigest()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, BaseModel):
        return plain(dict(value))
    if dataclasses.is_dataclass(value):
        return plain(vars(value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    return type(value).__name__  # its repr may hold an address, which differs from run to run
