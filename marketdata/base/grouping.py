"""Sums and look-ups over rows that share integer keys, so that no methodology loops over positions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import DAY_BITS

_KEY_BITS = 24
"""The values of one key span less than this, as do the row numbers of any table that can be read."""


@dataclass(frozen=True)
class Groups:
    """Rows grouped by their keys. Groups are numbered in the order of those keys."""

    of: Ints
    """Each row's group."""
    first: Ints
    """Each group's first row."""

    def __len__(self) -> int:
        return len(self.first)

    def sum(self, values: ArrayLike) -> Floats:
        """Each group's total. Rows run along the first axis."""
        rows = np.asarray(values, dtype=float)
        if len(rows) == len(self):
            return rows[self.first]
        if rows.ndim == 1:
            return np.bincount(self.of, rows, len(self)).astype(float, copy=False)
        return weighted_sums(self, np.ones(len(rows)), np.arange(len(rows)), rows)


def group_by(*keys: ArrayLike) -> Groups:
    """Group rows by one or more columns of integers or flags."""
    combined, span = np.zeros(len(np.asarray(keys[0])), dtype=np.int64), 1
    if not len(combined):
        return Groups(combined, combined)
    row_bits = len(combined).bit_length()
    for key in keys:
        column = np.asarray(key, dtype=np.int64)
        least = int(column.min())
        width = int(column.max()) - least + 1
        combined *= width
        combined += column - least
        if (span := span * width) >= 2 ** (63 - max(row_bits, _KEY_BITS)):
            combined, span = pd.factorize(combined, sort=True)[0], len(combined)
    return _by_table(combined, span) if span <= 2 * len(combined) else _by_sorting(combined, row_bits)


def _by_table(keys: Ints, span: int) -> Groups:
    """Group keys from 0 to `span` through a look-up table, which needs no sort."""
    first = np.full(span, len(keys))
    np.minimum.at(first, keys, np.arange(len(keys)))
    present = first < len(keys)
    return Groups((np.cumsum(present) - 1)[keys], first[present])


def _by_sorting(combined: Ints, row_bits: int) -> Groups:
    """Group keys by sorting. With the row number in its low bits, a plain sort is a faster stable argsort."""
    packed = combined << row_bits | np.arange(len(combined))
    if (packed[1:] < packed[:-1]).any():
        packed.sort()
    order, starts = packed & (2**row_bits - 1), np.diff(packed >> row_bits, prepend=-1) != 0
    combined[order] = np.cumsum(starts) - 1
    return Groups(combined, order[starts])


def weighted_sums(groups: Groups, weights: Floats, picks: Ints, vectors: Floats) -> Floats:
    """Each group's total of `weights * vectors[picks]`, without a copy of a vector for every row."""
    from scipy.sparse import csr_array  # A tenth of a second that the methodologies without scenarios are spared.

    matrix = csr_array((weights, (groups.of, picks)), shape=(len(groups), len(vectors)))
    flat = vectors.reshape(len(vectors), int(np.prod(vectors.shape[1:])))
    return np.asarray(matrix @ flat).reshape(len(groups), *vectors.shape[1:])


def in_force(keys: Ints, days: Ints, row_keys: Ints, row_days: Ints) -> Ints:
    """For each key and day, the position of the latest row with that key dated then or earlier, or -1 if there is none.

    A row without a date is in force from the start.
    """
    if not len(row_keys):
        return np.full(len(keys), -1)
    stamps = (row_keys << DAY_BITS) + np.maximum(row_days, 0)
    order = np.argsort(stamps, kind="stable")
    at = np.searchsorted(stamps[order], (keys << DAY_BITS) + np.maximum(days, 0), side="right") - 1
    return np.where((at >= 0) & (row_keys[order[at]] == keys), order[at], -1)
