"""Bloomberg sheets: `ticker, date, value`, or dates down and tickers across."""

import re
import tomllib
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import pairwise

import pandas as pd

from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.kinds import PAST_RATE
from marketdata.observations import to_observations
from marketdata.tables.read import read_table
from marketdata.tables.schema import DATE, Column, Schema
from marketdata.tables.sheet import Sheet

UNKNOWN_TICKER = "TICKER"
LONG = Schema(
    "Bloomberg values",
    (
        Column("ticker", "text", True, ("security", "тикер")),
        DATE,
        Column("value", "percent", True, ("px_last", "px_mid", "last price", "значение"), gaps=True),
    ),
    guarded=False,
)
_TICKER = re.compile(r"\w+(\s+\w+)?\s+(Curncy|Index|Comdty)", re.IGNORECASE)
_DATE_HEADERS = {"", "date", "dates", "дата"}
_DATE_CELL = re.compile(r"^\d{1,4}[-./]\w{1,3}[-./]\d{2,4}")


@cache
def tickers() -> pd.DataFrame:
    """Every known code, with its `curve, instrument, tenor` as a quote and its `index` as a fixing."""
    table = tomllib.loads(files("marketdata.publishers").joinpath("bloomberg.toml").read_text("utf-8"))
    rows = []
    for family in table["codes"]:
        suffixes = table["suffixes"].get(family.get("suffixes"), {})
        for tenor in family.get("tenors", "").split() or [""]:
            ticker = family["code"].format(suffixes.get(tenor, tenor))
            rows.append((ticker, family.get("curve", ""), family.get("instrument", ""), tenor, family.get("index", "")))
    return pd.DataFrame(rows, columns=["ticker", "curve", "instrument", "tenor", "index"])


def _stem(ticker: str) -> str:
    """The code without its pricing source and yellow key."""
    return re.split(r"\s", ticker.upper())[0]


def _ticker_row(head: list[list[str]]) -> int | None:
    """The position of the first row in which most names are tickers, so that one misspelt ticker does not hide it."""
    stems = set(map(_stem, tickers()["ticker"]))
    for position, row in enumerate(head):
        names = [cell for cell in row if cell and normalize_word(cell) not in _DATE_HEADERS]
        known = [name for name in names if _TICKER.fullmatch(name) or name.upper() in stems]
        if len(row) > 1 and 2 * len(known) > len(names):
            return position
    return None


def is_wide(head: list[list[str]]) -> bool:
    """Whether a row of tickers stands over columns of values."""
    return _ticker_row(head) is not None


def read_long(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read a table that has one value on each row: `ticker, date, value`."""
    table = read_table(sheet, LONG, reading)
    return _resolve_tickers(
        to_observations(table, table.frame["date"], table.frame["ticker"], UNKNOWN_TICKER, "", table.frame["value"])
    )


def read_wide(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read a table with tickers across, and one column of dates for all or for each. Field names are skipped."""
    head = sheet.head()
    top = _ticker_row(head) or 0
    names = head[top]
    while top + 1 < len(head) and not re.search(r"\d", "".join(head[top + 1])):
        top += 1
    dated = [at for at in range(1, len(names)) if any(_DATE_CELL.search(row[at]) for row in head[top + 1 :])]
    parts = []
    for first, last in pairwise([0, *dated, len(names)]):
        own = names[first + 1 : last]
        if own and not own[0] and normalize_word(names[first]) not in _DATE_HEADERS:
            own[0] = names[first]  # The ticker stands over its dates.
        block = replace(sheet, columns=sheet.columns[first:last]).with_header(top, ["date", *own])
        columns = [Column(normalize_word(name), "percent", gaps=True) for name in dict.fromkeys(own) if name]
        table = read_table(block, Schema("Bloomberg values", (DATE, *columns)), reading)
        parts += [
            to_observations(table, table["date"], name, UNKNOWN_TICKER, "", table[normalize_word(name)])
            for name in own
            if name
        ]
    if not parts:
        empty = problem("no-ticker-values", "has tickers but no values beside a column of dates; export it again")
        raise InputError(empty.at(sheet.name))
    return _resolve_tickers(pd.concat(parts))


def _resolve_tickers(rows: pd.DataFrame) -> pd.DataFrame:
    """Replace each ticker by its curve, instrument and tenor.

    An index's value becomes both a fixing and that day's quote. Unknown tickers stay, to be listed as unused.
    """
    rows = rows.reset_index(drop=True)
    meaning = tickers().set_index(tickers()["ticker"].map(_stem)).reindex(rows["curve"].map(_stem)).set_axis(rows.index)
    known = meaning["ticker"].notna()
    quotes = rows.assign(curve=meaning["curve"], instrument=meaning["instrument"], tenor=meaning["tenor"])
    fixings = rows.assign(curve=meaning["index"], instrument=PAST_RATE)
    return pd.concat(
        [quotes[known & (meaning["curve"] != "")], fixings[known & (meaning["index"] != "")], rows[~known]]
    )
