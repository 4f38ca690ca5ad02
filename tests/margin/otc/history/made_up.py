"""Histories whose factors are known."""

import numpy as np
import pandas as pd

from curves.term_structures.curve import KEY_TENORS

POSITION = np.linspace(-1, 1, 18)
SHAPES = np.array([np.ones(18), POSITION, POSITION**2 - np.mean(POSITION**2)])
SHAPES /= np.abs(SHAPES).max(axis=1, keepdims=True)


def moves(count, sigmas=(8, 4, 2), noise=0.2, seed=0):
    """Daily changes in basis points."""
    random = np.random.default_rng(seed)
    # The scores are made exactly uncorrelated, so that the factors are those of the sample and not only of its law.
    scores = np.linalg.qr(random.normal(size=(count, 3)))[0] * np.sqrt(count)
    return scores * sigmas @ SHAPES + noise * random.normal(size=(count, 18))


def history(changes, curve="RUONIA", last="2026-03-02"):
    dates = pd.bdate_range(end=last, periods=len(changes) + 1)
    zeros = pd.DataFrame(
        14 + np.vstack([np.zeros(18), changes]).cumsum(axis=0) / 100,
        dates.rename("date"),
        pd.Index(KEY_TENORS, name="tenor"),
    )
    return zeros.stack().rename("zero").reset_index().assign(curve=curve)
