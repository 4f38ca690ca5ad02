"""Daily bars: the exchange's histories and candles, Finam's export, and the like."""

import numpy as np
import pandas as pd

from marketdata.base.arrays import Floats
from marketdata.base.days import days
from marketdata.base.messages import uncoded
from marketdata.base.words import word
from marketdata.publishers.publication import Publication, extra, needed
from marketdata.tables.as_arrays import among, categorical, codes, numbers
from marketdata.tables.schema import Column
from marketdata.tables.table import Table

QUOTATION = {
    "board": extra("boardid", "text", "board"),
    "currency": extra("currencyid", "code"),
    "face_currency": extra("faceunit", "code"),
    "face_value": extra("facevalue", "number"),
    "accrued": extra("accruedint", "number", "accint"),
}
"""The exchange's columns that say what a price is quoted in."""
_DAILY = ("", "D", "1D", "DAY", "DAILY")
_ROUBLE = ("", "RUB", "RUR", "SUR")
_LEAST_GAP, _FEWEST_GAPS = 5, 3


def in_roubles(table: Table) -> Floats:
    """The price of one unit; NaN if it is in another currency. A bond is quoted clean, in percent of its face value."""
    price, in_rouble = numbers(table, "last"), among(table, "currency", *_ROUBLE)
    if "accrued" in table.headers:
        price = price / 100 * numbers(table, "face_value") + numbers(table, "accrued", 0)
        in_rouble = in_rouble & among(table, "face_currency", *_ROUBLE)
    return np.where(in_rouble, price, np.nan)


def blank_untraded_days(table: Table, volume: Floats) -> None:
    """A close of zero with no volume is a day without trades."""
    table.frame["last"] = table.frame["last"].mask((numbers(table, "last") == 0) & (volume == 0))


def name_history(table: Table, name: str, known: pd.Index) -> None:
    """A history that names no asset belongs to the one that its file is named after, or as `prices` to the only one."""
    if among(table, "asset", "").all():
        alike = [each for each in known if word(each) == word(name) or (name == "prices" and len(known) == 1)]
        table.frame["asset"] = categorical(np.full(len(table), alike[0] if len(alike) == 1 else name.upper()))
    table.flag(among(table, "asset", ""), "asset", "is blank; fill it in or remove the row")


def is_sparse(table: Table) -> bool:
    """Whether prices never come on days close together, as in weekly or monthly bars."""
    asset, day = codes(table, "asset"), days(table.frame["date"])
    if len(day) <= _FEWEST_GAPS or ((np.abs(np.diff(day)) < _LEAST_GAP) & (np.diff(asset) == 0)).any():
        return False
    order = np.lexsort((day, asset))
    gaps = np.diff(day[order])[np.diff(asset[order]) == 0]
    return len(gaps) >= _FEWEST_GAPS and bool(gaps.min() >= _LEAST_GAP)


def _finish(table: Table) -> None:
    volumes = [name for name in ("volume", "value") if name in table.headers]
    opened = pd.to_numeric(table.frame["open"].astype("str").str.replace(",", "."), errors="coerce").fillna(0.0)
    blank_untraded_days(
        table, table.frame[volumes].fillna(0.0).sum(axis=1).to_numpy() if volumes else opened.to_numpy()
    )
    table.frame["roubles"] = in_roubles(table)
    mend = "export the history again with daily bars"
    if (other := np.flatnonzero(~among(table, "period", *_DAILY))).size:
        period = table.frame["period"].iloc[other[0]]
        message = f"the bars are of period {period!r}, not of a day; {mend}"
        table.problems.append(uncoded("error", message, table.name, int(table.rows[other[0]]), table.headers["period"]))
    elif table.frame["date"].notna().all() and is_sparse(table):
        table.problems.append(uncoded("error", f"has weekly or monthly bars, not daily ones; {mend}", table.name))


PRICE_HISTORY = Publication(
    "a daily price history",
    "prices",
    {
        "date": Column("date", "date", required=True, aliases=("tradedate", "begin")),
        "asset": Column("secid", "text", aliases=("asset", "ticker")),
        "open": needed("open", "text", gaps=True),
        "last": needed("close", "number", gaps=True),
        "period": extra("per", "code"),
        "volume": extra("volume", "number", "vol"),
        "value": extra("value", "number", "volrur"),
        **QUOTATION,
    },
    finish=_finish,
)
