"""The New York Fed's reference rates. One file may hold several, told apart by `Rate Type`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketdata import kinds
from marketdata.base.errors import some
from marketdata.base.messages import uncoded
from marketdata.base.notes import tell
from marketdata.base.reading import Reading
from marketdata.observations import observed
from marketdata.publishers.layout import Head, Layout
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema
from marketdata.tables.sheet import Sheet

_RATES = Schema(
    "reference rates, New York Fed",
    (
        Column("effective date", "date", True),
        Column("rate type", "code", True, gaps=True),
        Column("rate", "percent", gaps=True),
        Column("sofr index", "number", gaps=True),
    ),
    guarded=False,
)
_TYPES = {
    "SOFR": ("SOFR", kinds.PAST_RATE, "rate"),
    "EFFR": ("FEDFUND", kinds.PAST_RATE, "rate"),
    "SOFRAI": ("SOFR", kinds.INDEX_LEVEL, "sofr index"),
}
"""For each `Rate Type`: the index, the kind of observation, and the column that holds it."""


def _fits(head: Head) -> bool:
    """A table of trades may have an effective date and a rate type too."""
    return _RATES.fits(head) and any(cell.upper() in ("RATE (%)", "SOFR INDEX") for row in head for cell in row)


def _read(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    table = read_table(sheet, _RATES, replace(reading, date_order="mdy"))
    types = table["rate type"]
    if others := [name or "(blank)" for name in types.categories if name not in _TYPES]:
        tell([uncoded("note", f"{sheet.name}: the rows of {some(others)} are not used")])
    return pd.concat(
        observed(table, table["effective date"], index, kind, "", np.where(types == name, table[column], np.nan))
        for name, (index, kind, column) in _TYPES.items()
    )


def _layout(name: str, rate_type: str) -> Layout:
    """For a file that starts with rows of one type."""

    def fits(head: Head) -> bool:
        return _fits(head) and {cell for row in head for cell in row if cell in _TYPES} == {rate_type}

    return Layout(f"{name}, New York Fed", fits, _read)


LAYOUTS = (
    _layout("SOFR", "SOFR"),
    _layout("SOFR index", "SOFRAI"),
    _layout("EFFR", "EFFR"),
    Layout(_RATES.name, _fits, _read),
)
