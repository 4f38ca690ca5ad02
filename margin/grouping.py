"""Sums and look-ups over rows that share integer keys, so that no methodology loops over positions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata.arrays import Floats, Ints

_DAY_BITS = 20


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
        if rows.ndim == 1:
            return np.bincount(self.of, rows, len(self)).astype(float, copy=False)
        return weighted_sums(self, np.ones(len(rows)), np.arange(len(rows)), rows)


def group_by(*keys: ArrayLike) -> Groups:
    """Group rows by one or more columns of integers or flags."""
    combined, span = np.zeros(len(np.asarray(keys[0])), dtype=np.int64), 1
    if not len(combined):
        return Groups(combined, combined)
    for key in keys:
        column = np.asarray(key, dtype=np.int64)
        column = column - column.min()
        width = int(column.max()) + 1
        if span * width >= 2**62:
            combined, span = pd.factorize(combined, sort=True)[0], len(combined)
        combined, span = combined * width + column, span * width
    _, first, of = np.unique(combined, return_index=True, return_inverse=True)
    return Groups(of, first)


def weighted_sums(groups: Groups, weights: Floats, picks: Ints, vectors: Floats) -> Floats:
    """Each group's total of `weights * vectors[picks]`, without a copy of a vector for every row."""
    from scipy.sparse import csr_array  # A tenth of a second that the methodologies without scenarios are spared.

    matrix = csr_array((weights, (groups.of, picks)), shape=(len(groups), len(vectors)))
    flat = vectors.reshape(len(vectors), int(np.prod(vectors.shape[1:])))
    return np.asarray(matrix @ flat).reshape(len(groups), *vectors.shape[1:])


def in_force(keys: Ints, days: Ints, row_keys: Ints, row_days: Ints) -> Ints:
    """For each key and day, the latest row with that key dated then or earlier; -1 if there is none.

    A row without a date is in force from the start.
    """
    if not len(row_keys):
        return np.full(len(keys), -1)
    stamps = (row_keys << _DAY_BITS) + np.maximum(row_days, 0)
    order = np.argsort(stamps, kind="stable")
    at = np.searchsorted(stamps[order], (keys << _DAY_BITS) + np.maximum(days, 0), side="right") - 1
    return np.where((at >= 0) & (row_keys[order[at]] == keys), order[at], -1)
