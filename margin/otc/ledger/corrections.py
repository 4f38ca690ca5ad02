"""Days that another Kopeck booked, whose stored inputs may give corrected figures today."""

import pandas as pd

from margin.otc.ledger.day import from_version_1
from margin.otc.ledger.pnl import FIGURES
from margin.otc.ledger.storage import Ledger
from marketdata.base.errors import some
from marketdata.base.messages import Message, uncoded
from marketdata.base.version import __version__

_WORTH_NAMING = 1.0
"""Roubles."""


def booked_by_another(ledger: Ledger, date: str) -> pd.DataFrame | None:
    """Each account's `im` and `npv_rub` as booked; None if this Kopeck booked the day, and so repeats them."""
    if not from_version_1(ledger, date) and ledger.settings(date).version == __version__:
        return None
    return ledger.table(date, "accounts").set_index("account")[FIGURES]


def correction_notes(date: str, booked: pd.DataFrame, now: pd.DataFrame) -> list[Message]:
    """Both have `im` and `npv_rub` by account."""
    change = now[FIGURES].sub(booked, fill_value=0.0)
    size = change.abs().max(axis=1).sort_values(ascending=False)
    if (moved := change.loc[size.index[size >= _WORTH_NAMING]]).empty:
        return []
    listed = some([f"{account} (IM {im:+z,.0f}, NPV {npv:+z,.0f})" for account, im, npv in moved.itertuples()])
    return [uncoded("warning", f"{date} was booked by another Kopeck, and its inputs now give other figures: {listed}")]
