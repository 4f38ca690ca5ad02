"""Names for the array types that every layer passes around."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Rows = NDArray[np.integer[Any]]
"""Positions or codes, in whatever integer width they came."""
Mask = NDArray[np.bool_]

ArrayT = TypeVar("ArrayT", bound=np.ndarray)


def read_only(array: ArrayT) -> ArrayT:
    """The same array, locked against writing."""
    array.setflags(write=False)
    return array


def mask_at(rows: Rows, length: int) -> Mask:
    """A mask that is true at these positions."""
    mask = np.zeros(length, dtype=bool)
    mask[rows] = True
    return mask
