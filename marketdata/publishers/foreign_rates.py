"""Foreign overnight rates and their compounded indices, as their publishers deliver them.

The New York Fed publishes SOFR and EFFR, the ECB publishes ESTR, and SIX publishes SARON. FRED, the St. Louis Fed's
database, republishes several of them. All rates are in percent.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from marketdata import kinds
from marketdata.base.messages import Text, phrase
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.observations import to_observations
from marketdata.publishers.layout import Head, Layout, note_unused_rows, series_layout
from marketdata.tables.read import read_table
from marketdata.tables.schema import DATE, Column, Schema, UnreadColumns
from marketdata.tables.sheet import Sheet

_NEW_YORK_RATES = Schema(
    "reference rates, New York Fed",
    (
        Column("effective date", "date", True),
        Column("rate type", "code", True, gaps=True, fallbacks=("type",)),
        Column("rate", "percent", aliases=("percent rate",), gaps=True),
        Column("sofr index", "number", gaps=True, fallbacks=("index",)),
    ),
    guarded=False,
)
_RATE_TYPES = {
    "SOFR": ("SOFR", kinds.PAST_RATE, "rate"),
    "EFFR": ("FEDFUND", kinds.PAST_RATE, "rate"),
    "SOFRAI": ("SOFR", kinds.INDEX_LEVEL, "sofr index"),
}
"""For each `Rate Type`: the index, the kind of observation, and the column that holds it."""


def _is_new_york(head: Head) -> bool:
    """Whether this is the New York Fed's table. A table of trades may also have an effective date and a rate type."""
    marks = ("RATE (%)", "SOFR INDEX", "PERCENTRATE", "AVERAGE30DAY")
    return _NEW_YORK_RATES.fits(head) and any(cell.upper() in marks for row in head for cell in row)


def _read_new_york(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    table = read_table(sheet, _NEW_YORK_RATES, replace(reading, date_order="mdy"))
    types = table["rate type"]
    note_unused_rows([name or phrase("(blank)") for name in types.categories if name not in _RATE_TYPES], sheet)
    return pd.concat(
        to_observations(table, table["effective date"], index, kind, "", np.where(types == name, table[column], np.nan))
        for name, (index, kind, column) in _RATE_TYPES.items()
    )


def _new_york_layout(name: Text | str, rate_type: str) -> Layout:
    """The layout of a New York Fed file whose first rows all have one `Rate Type`."""

    def fits(head: Head) -> bool:
        return _is_new_york(head) and {cell for row in head for cell in row if cell in _RATE_TYPES} == {rate_type}

    return Layout(phrase("{series}, New York Fed", series=name), fits, _read_new_york)


_NEW_YORK_LAYOUTS = (
    _new_york_layout("SOFR", "SOFR"),
    _new_york_layout(phrase("SOFR index"), "SOFRAI"),
    _new_york_layout("EFFR", "EFFR"),
    Layout(phrase("reference rates, New York Fed"), _is_new_york, _read_new_york),
)


_ECB_KINDS = {"EST.B.EU000A2X2A25.WT": kinds.PAST_RATE, "EST.B.EU000A2QQF08.CI": kinds.INDEX_LEVEL}
_ECB_SERVICE = Schema(
    "ECB data service",
    (Column("key", "text", True), Column("time period", "date", True), Column("obs value", "number", True, gaps=True)),
    guarded=False,
)


def _read_ecb_service(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read the CSV of the ECB's data service, in which each row names its series."""
    table = read_table(sheet, _ECB_SERVICE, reading)
    keys, values = table["key"], table["obs value"]
    note_unused_rows([key for key in keys.categories if key not in _ECB_KINDS], sheet)
    return pd.concat(
        to_observations(table, table["time period"], "ESTR", kind, "", np.where(keys == key, values, np.nan))
        for key, kind in _ECB_KINDS.items()
    )


_ECB_LAYOUTS = (
    Layout(phrase("ESTR, ECB"), _ECB_SERVICE.fits, _read_ecb_service),
    series_layout(phrase("ESTR, ECB"), "ESTR", kinds.PAST_RATE, "date", r".*EU000A2X2A25\.WT\)?"),
    series_layout(phrase("ESTR index, ECB"), "ESTR", kinds.INDEX_LEVEL, "date", r".*EU000A2QQF08\.CI\)?"),
)


_SARON = Schema(
    "SARON", (DATE, Column("saron", "percent", True, gaps=True), Column("saion", "number", gaps=True)), guarded=False
)
_SARON_KINDS = {"saron": kinds.PAST_RATE, "saion": kinds.INDEX_LEVEL}


def _read_saron(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read SARON and its index. Several columns are headed "Close", and the SYMBOL row above tells them apart."""
    head = sheet.head()
    symbols = next(row for row in head if "SARON" in row)
    top = next((at for at, row in enumerate(head) if normalize_word(row[0]) == "date"), 0)
    table = read_table(sheet.with_header(top, ["date", *symbols[1:]]), _SARON, reading)
    return pd.concat(
        to_observations(table, table["date"], "SARON", kind, "", table[name]) for name, kind in _SARON_KINDS.items()
    )


_SIX_LAYOUTS = (
    Layout(phrase("SARON, SIX"), lambda head: any(row[0] == "SYMBOL" and "SARON" in row for row in head), _read_saron),
)


FRED_SERIES = {
    "SOFR": ("SOFR", kinds.PAST_RATE),
    "SOFRINDEX": ("SOFR", kinds.INDEX_LEVEL),
    "EFFR": ("FEDFUND", kinds.PAST_RATE),
    "DFF": ("FEDFUND", kinds.PAST_RATE),
    "ECBESTRVOLWGTTRMDMNRT": ("ESTR", kinds.PAST_RATE),
}
_FRED_DATE = Column("date", "date", True, ("observation date",))
_FRED = Schema(
    "FRED series",
    (_FRED_DATE, *(Column(name, "percent", gaps=True) for name in FRED_SERIES)),
    unread=UnreadColumns(harmless=(r"^sofr\d+",), level="warning"),
)


def _is_fred(head: Head) -> bool:
    top, missing = _FRED.header_row(head)
    return not missing and any(cell.upper() in FRED_SERIES for cell in head[top])


def _read_fred(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    table = read_table(sheet, _FRED, reading)
    return pd.concat(
        to_observations(table, table["date"], index, kind, "", table[name])
        for name, (index, kind) in FRED_SERIES.items()
    )


FRED_LAYOUTS = (Layout(phrase("overnight rates, FRED"), _is_fred, _read_fred),)
LAYOUTS = (*_NEW_YORK_LAYOUTS, *_ECB_LAYOUTS, *_SIX_LAYOUTS)
