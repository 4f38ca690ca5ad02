"""Publishers' tables for the exchange markets: daily prices, the exchange's contracts and securities, and NCC's
parameters.

Each `Publication` is recognised by its header, and is converted to Kopeck's names and units. The exchange's tables are
read as its information server (ISS) gives them.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from marketdata.base.arrays import Floats
from marketdata.base.days import NO_DAY, dates, day, days
from marketdata.base.messages import Phrase, phrase, problem
from marketdata.base.words import normalize_word
from marketdata.calendars import production_calendar
from marketdata.tables.dates import parse_date
from marketdata.tables.exchange_columns import categorical, category_codes, is_one_of, numbers
from marketdata.tables.schema import Column, Kind, Schema
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import BLANK_CELL, Table

SESSION_BLOCK = "marketdata"
"""The block of the exchange's reply that holds the current session's trading."""


@dataclass(frozen=True, eq=False)
class Publication:
    """A publisher's file that replaces, or adds to, the input table named `table`."""

    title: Phrase
    table: str
    columns: Mapping[str, Column]
    """The publisher's columns by Kopeck's names for them."""
    in_decimals: Sequence[str] = ()
    """Columns published as decimals that Kopeck holds in percent."""
    unless: Sequence[str] = ()
    """Headers that show a sheet to be another of the publisher's tables."""
    finish: Callable[[Table], None] | None = None
    """Works out what the columns only imply, and records what is wrong with them."""
    dates: Callable[[Table, Sequence[Sheet]], Sequence[int]] | None = None
    """Gives the day numbers that the file covers, from the table and the file's other blocks."""
    fresh_for: int = 0
    """For how many trading days before or after those days the file may be used without a warning."""

    @cached_property
    def schema(self) -> Schema:
        """The table as published."""
        return Schema(self.title.english(), list(self.columns.values()), guarded=False)

    def is_in(self, sheet: Sheet) -> bool:
        """Whether a sheet holds this table."""
        top, missing = self.schema.header_row(head := sheet.head())
        return not missing and not set(self.unless) & set(map(normalize_word, head[top]))

    def translate(self, table: Table) -> None:
        """Put a table into Kopeck's names and units. Problems still show the publisher's headers."""
        ours = {column.name: name for name, column in self.columns.items()}
        table.frame, table.arrays = table.frame.rename(columns=ours), {}
        table.headers = {ours[theirs]: header for theirs, header in table.headers.items()}
        for column in self.in_decimals:
            table.flag(
                table.frame[column] > 2,
                column,
                problem("percent-for-decimal", "is over 2, but this layout holds decimals; write 0.1 for 10%"),
            )
            table.frame[column] = np.round(table.frame[column] * 100, 12)
        if self.finish:
            self.finish(table)


def _required(name: str, kind: Kind, gaps: bool = False) -> Column:
    """A column by which the table is recognised."""
    return Column(name, kind, required=True, gaps=gaps)


def _optional(name: str, kind: Kind, *aliases: str) -> Column:
    """A column that only some of the publisher's files have."""
    return Column(name, kind, aliases=aliases, gaps=True)


_QUOTATION_COLUMNS = {
    "board": _optional("boardid", "text", "board"),
    "currency": _optional("currencyid", "code"),
    "face_currency": _optional("faceunit", "code"),
    "face_value": _optional("facevalue", "number"),
    "accrued": _optional("accruedint", "number", "accint"),
}
"""The exchange's columns that say what a price is quoted in."""
_DAILY = ("", "D", "1D", "DAY", "DAILY")
_ROUBLE = ("", "RUB", "RUR", "SUR")
_LEAST_GAP, _FEWEST_GAPS = 5, 3


def rouble_prices(table: Table) -> Floats:
    """The price of one unit in roubles, or NaN if it is in another currency.

    A bond is quoted clean, in percent of its face value, so its accrued interest is added.
    """
    price, in_rouble = numbers(table, "last"), is_one_of(table, "currency", *_ROUBLE)
    if "accrued" in table.headers:
        price = price / 100 * numbers(table, "face_value") + numbers(table, "accrued", 0)
        in_rouble = in_rouble & is_one_of(table, "face_currency", *_ROUBLE)
    return np.where(in_rouble, price, np.nan)


def blank_untraded_days(table: Table, volume: Floats) -> None:
    """Blank each close of zero that has no volume, since it marks a day without trades."""
    table.frame["last"] = table.frame["last"].mask((numbers(table, "last") == 0) & (volume == 0))


def assign_history_asset(table: Table, name: str, known: pd.Index) -> None:
    """Give a history without asset names the asset that its file is named after.

    A file named `prices` belongs to the only known asset, if there is just one.
    """
    if is_one_of(table, "asset", "").all():
        alike = [
            each
            for each in known
            if normalize_word(each) == normalize_word(name) or (name == "prices" and len(known) == 1)
        ]
        table.frame["asset"] = categorical(np.full(len(table), alike[0] if len(alike) == 1 else name.upper()))
    table.flag(is_one_of(table, "asset", ""), "asset", BLANK_CELL)


def is_sparse(table: Table) -> bool:
    """Whether prices never come on days close together, as in weekly or monthly bars."""
    asset, day = category_codes(table, "asset"), days(table.frame["date"])
    if len(day) <= _FEWEST_GAPS or ((np.abs(np.diff(day)) < _LEAST_GAP) & (np.diff(asset) == 0)).any():
        return False
    order = np.lexsort((day, asset))
    gaps = np.diff(day[order])[np.diff(asset[order]) == 0]
    return len(gaps) >= _FEWEST_GAPS and bool(gaps.min() >= _LEAST_GAP)


def _finish_price_history(table: Table) -> None:
    volumes = [name for name in ("volume", "value") if name in table.headers]
    opened = pd.to_numeric(table.frame["open"].astype("str").str.replace(",", "."), errors="coerce").fillna(0.0)
    blank_untraded_days(
        table, table.frame[volumes].fillna(0.0).sum(axis=1).to_numpy() if volumes else opened.to_numpy()
    )
    table.frame["roubles"] = rouble_prices(table)
    if (other := np.flatnonzero(~is_one_of(table, "period", *_DAILY))).size:
        period = table.frame["period"].iloc[other[0]]
        bars = problem(
            "not-daily-bars",
            "the bars have the period {period!r}, not a day; export the history again with daily bars",
            period=period,
        )
        table.problems.append(bars.at(table.name, int(table.rows[other[0]]), table.headers["period"]))
    elif table.frame["date"].notna().all() and is_sparse(table):
        bars = problem(
            "not-daily-bars", "has weekly or monthly bars, not daily ones; export the history again with daily bars"
        )
        table.problems.append(bars.at(table.name))


PRICE_HISTORY = Publication(
    phrase("a daily price history"),
    "prices",
    {
        "date": Column("date", "date", required=True, aliases=("tradedate", "begin")),
        "asset": Column("secid", "text", aliases=("asset", "ticker")),
        "open": _required("open", "text", gaps=True),
        "last": _required("close", "number", gaps=True),
        "period": _optional("per", "code"),
        "volume": _optional("volume", "number", "vol"),
        "value": _optional("value", "number", "volrur"),
        **_QUOTATION_COLUMNS,
    },
    finish=_finish_price_history,
)


_OPTION_NAME = r"^(?P<future>.+?)[MP]\d{6}(?P<type>[CP])[AE] ?(?P<strike>-?\d+(?:\.\d+)?)$"
"""`Si-12.19M260919CA64500`: the future, margined or with a premium, the expiry, the type, the style and the strike."""
_FRESH_FOR = 3


def _days_covered(table: Table, blocks: Sequence[Sheet]) -> list[int]:
    """The day of PREVSETTLEPRICE, and then the reply's session, which is the next trading day.

    A reply without a session may have IMTIME, which says when the margins were set.
    """
    for header in ("tradedate", "systime"):
        if sessions := [each for block in blocks if block.tab == SESSION_BLOCK for each in _days_in(block, header)]:
            return [int(production_calendar("RU").preceding(max(sessions) - 1)), max(sessions)]
    return sorted(_days_of(table.frame["margin_time"].cat.categories.tolist()))[-1:]


def _days_in(block: Sheet, header: str) -> list[int]:
    found = (
        (at, row)
        for row, cells in enumerate(block.head())
        for at, cell in enumerate(cells)
        if normalize_word(cell) == header
    )
    at, row = next(found, (None, 0))
    return [] if at is None else _days_of(block.columns[at].slice(row + 1).unique().drop_null().to_pylist())


def _days_of(texts: Sequence[str]) -> list[int]:
    found = []
    for text in {text.strip()[:10] for text in texts}:
        with suppress(ValueError):  # A contract that has not traded has a blank or zeros there.
            found.append(day(parse_date(text, "dmy")))
    return found


def _blank_zeros(table: Table, *columns: str) -> None:
    for column in columns:
        table.frame[column] = table.frame[column].mask(numbers(table, column) == 0)


def _finish_futures(table: Table) -> None:
    table.frame["type"] = categorical(np.full(len(table), "future"))
    _blank_zeros(table, "price", "published_sell")


def _finish_options(table: Table) -> None:
    """Complete the options. Older tables give the future, type and strike only in the name; without them the type is
    blank.
    """
    frame = table.frame
    named = frame["name"].astype("str").str.extract(_OPTION_NAME)
    own = frame[["future", "type"]].astype("str")
    future, letter = (own[column].mask(own[column] == "", named[column].fillna("")) for column in own)
    frame["strike"] = frame["strike"].fillna(named["strike"].astype(float))
    kind = np.select([letter.str.upper() == each for each in "CP"], ["call", "put"], "")
    frame["future"], frame["type"] = categorical(future), categorical(np.where(frame["strike"].notna(), kind, ""))
    _blank_zeros(table, "published_buy", "published_sell", "published_synthetic")
    if len(table) and (frame["type"] == "").all():
        incomplete = problem(
            "incomplete-contracts",
            "lists neither options nor whole futures; a table of options needs SHORTNAME or OPTIONTYPE and STRIKE, "
            "and one of futures needs LOTVOLUME and STEPPRICE",
        )
        table.problems.append(incomplete.at(table.name))


def _finish_securities(table: Table) -> None:
    _blank_zeros(table, "last")
    table.frame["roubles"] = rouble_prices(table)
    typed = table.frame["date"].cat
    table.frame["date"] = dates(np.array([[*_days_of([text]), NO_DAY][0] for text in typed.categories])[typed.codes])


_CONTRACT = {
    "id": _required("secid", "text"),
    "name": _optional("shortname", "text"),
    "underlying": _required("assetcode", "text"),
    "expiry": _required("lasttradedate", "date"),
    "price": _required("prevsettleprice", "number", gaps=True),
    "step": _required("minstep", "number"),
    "margin_time": _optional("imtime", "text"),
}
ISS_FUTURES = Publication(
    phrase("the exchange's futures table"),
    "contracts",
    {
        **_CONTRACT,
        "step_value": _required("stepprice", "number"),
        "lot": _required("lotvolume", "number"),
        "published_sell": _optional("initialmargin", "number"),
    },
    unless=("optiontype",),
    finish=_finish_futures,
    dates=_days_covered,
    fresh_for=_FRESH_FOR,
)
ISS_OPTIONS = Publication(
    phrase("the exchange's option table"),
    "contracts",
    {
        **_CONTRACT,
        "step_value": _optional("stepprice", "number"),
        "future": _optional("underlyingasset", "text"),
        "type": _optional("optiontype", "text"),
        "strike": _optional("strike", "number"),
        "published_buy": _optional("imbuy", "number"),
        "published_sell": _optional("imnp", "number"),
        "published_synthetic": _optional("imp", "number"),
    },
    finish=_finish_options,
    dates=_days_covered,
    fresh_for=_FRESH_FOR,
)
ISS_SECURITIES = Publication(
    phrase("the exchange's table of securities"),
    "prices",
    {
        "asset": _required("secid", "text"),
        "last": _required("prevprice", "number", gaps=True),
        "date": _optional("prevdate", "text"),
        **_QUOTATION_COLUMNS,
    },
    unless=("assetcode",),
    finish=_finish_securities,
)


def _trade_dates(table: Table, _: Sequence[Sheet]) -> list[int]:
    return [int(each) for each in days(table.frame["date"].dropna().unique())]


STATIC_PARAMETERS = Publication(
    phrase("NCC's static parameters"),
    "underlyings",
    {
        "date": _required("tradedate", "date"),
        "underlying": _required("assetcode", "text"),
        "somc": _required("somc", "fraction", gaps=True),
        "window_size": _required("windowsize", "fraction", gaps=True),
        "volat_num": _optional("volatnum", "number"),
        "spread_exit": _optional("ncl", "number"),
        "group": _optional("code_mcs", "text"),
    },
    dates=_trade_dates,
    fresh_for=65,
)
MARGIN_RATES = Publication(
    phrase("NCC's margin rates and concentration limits, in decimals"),
    "underlyings",
    {
        "date": _optional("tradedate", "date"),
        "underlying": _required("assetcode", "text"),
        **{name: _required(name, "fraction") for name in ("mr1", "mr2", "mr3")},
        **{name: _required(name, "number") for name in ("lk1", "lk2")},
    },
    in_decimals=("mr1", "mr2", "mr3"),
    dates=_trade_dates,
    fresh_for=10,
)
"""Assumption: the columns are those that a public client of the exchange's server reads. No real file confirms them."""
KEY_TERM_PARAMETERS = Publication(
    phrase("NCC's key-term parameters, in decimals"),
    "key_terms",
    {
        "underlying": _required("asset", "text"),
        "days": _required("term_days", "number"),
        **{name: _required(name, "fraction") for name in ("ir", "vr", "vvr")},
    },
    in_decimals=("ir", "vr", "vvr"),
)
SECURITY_RATES = Publication(
    phrase("NCC's market risk rates and concentration limits of securities"),
    "assets",
    {
        "date": Column("tradedate", "date", gaps=True),
        "asset": _required("secid", "text"),
        **{name: _required(name, "percent") for name in ("s1", "s2", "s3")},
        **{name: _required(name, "number") for name in ("lk1", "lk2")},
    },
    dates=_trade_dates,
    fresh_for=10,
)

_PUBLICATIONS = (ISS_FUTURES, ISS_OPTIONS, STATIC_PARAMETERS, MARGIN_RATES, KEY_TERM_PARAMETERS, SECURITY_RATES)
_OTHER_REPLIES = {
    phrase("the exchange's list of OTC curves, without their values"): {"curveid", "date_from", "date_till"},
    phrase("the exchange's FX and swap fixings"): {"tradedate", "secid", "rate"},
}
"""Replies of the exchange's server that no command reads, each with the headers that it is known by."""


def exchange_table_title(sheet: Sheet) -> Phrase | None:
    """What a sheet is, if it is one of the exchange's tables that hold no data for OTC curves."""
    if known := [each.title for each in _PUBLICATIONS if each.is_in(sheet)]:
        return known[0]
    headers = {normalize_word(cell) for row in sheet.head()[:3] for cell in row}
    return next((title for title, marks in _OTHER_REPLIES.items() if marks <= headers), None)
