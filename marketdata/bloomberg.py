"""Bloomberg sheets: `ticker, date, value`, or dates down and tickers across."""

import re
import tomllib
from functools import cache
from importlib.resources import files

import pandas as pd

from marketdata.names import DATE
from marketdata.observations import PAST_RATE, observed
from marketdata.reading import Reading
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema
from marketdata.tables.sheet import Sheet
from marketdata.words import word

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
_TICKER = re.compile(r"\w+( \w+)? (Curncy|Index|Comdty)", re.IGNORECASE)


@cache
def tickers() -> pd.DataFrame:
    """Every known code, with its `curve, instrument, tenor` as a quote and its `index` as a fixing."""
    table = tomllib.loads(files("marketdata").joinpath("bloomberg.toml").read_text("utf-8"))
    rows = []
    for family in table["codes"]:
        suffixes = table["suffixes"].get(family.get("suffixes"), {})
        for tenor in family.get("tenors", "").split() or [""]:
            ticker = family["code"].format(suffixes.get(tenor, tenor))
            rows.append((ticker, family.get("curve", ""), family.get("instrument", ""), tenor, family.get("index", "")))
    return pd.DataFrame(rows, columns=["ticker", "curve", "instrument", "tenor", "index"])


def _stem(ticker: str) -> str:
    """The code without its pricing source and yellow key."""
    return ticker.upper().partition(" ")[0]


def _ticker_row(head: list[list[str]]) -> int | None:
    stems = set(map(_stem, tickers()["ticker"]))
    for position, row in enumerate(head):
        names = [cell for cell in row[1:] if cell]
        if names and all(_TICKER.fullmatch(name) or name.upper() in stems for name in names):
            return position
    return None


def is_wide(head: list[list[str]]) -> bool:
    """Whether a row of tickers stands over columns of values."""
    return _ticker_row(head) is not None


def read_long(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """One value a row."""
    table = read_table(sheet, LONG, reading)
    return _decode(
        observed(table, table.frame["date"], table.frame["ticker"], UNKNOWN_TICKER, "", table.frame["value"])
    )


def read_wide(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Dates in the first column. Rows of field names under the tickers, such as PX_LAST, are passed over."""
    head = sheet.head()
    top = _ticker_row(head) or 0
    names = head[top][1:]
    while top + 1 < len(head) and not re.search(r"\d", "".join(head[top + 1])):
        top += 1
    columns = [Column(word(name), "percent", gaps=True) for name in dict.fromkeys(names) if name]
    table = read_table(sheet.headed(top, ["date", *names]), Schema("Bloomberg values", (DATE, *columns)), reading)
    rows = table.frame
    return _decode(
        pd.concat(observed(table, rows["date"], name, UNKNOWN_TICKER, "", rows[word(name)]) for name in names if name)
    )


def _decode(rows: pd.DataFrame) -> pd.DataFrame:
    """An index's value is both a past fixing and that day's quote. Unknown codes stay, to be listed as unused."""
    rows = rows.reset_index(drop=True)
    meaning = tickers().set_index(tickers()["ticker"].map(_stem)).reindex(rows["curve"].map(_stem)).set_axis(rows.index)
    known = meaning["ticker"].notna()
    quotes = rows.assign(curve=meaning["curve"], instrument=meaning["instrument"], tenor=meaning["tenor"])
    fixings = rows.assign(curve=meaning["index"], instrument=PAST_RATE)
    return pd.concat(
        [quotes[known & (meaning["curve"] != "")], fixings[known & (meaning["index"] != "")], rows[~known]]
    )
