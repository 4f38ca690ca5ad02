"""The Moscow Exchange's tables of futures, options and securities, as its information server (ISS) gives them."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from marketdata.base.days import NO_DAY, dates, day
from marketdata.base.messages import uncoded
from marketdata.base.words import word
from marketdata.calendars import production_calendar
from marketdata.publishers.price_histories import QUOTATION, in_roubles
from marketdata.publishers.publication import SESSION_BLOCK, Publication, extra, needed
from marketdata.tables.as_arrays import categorical, numbers
from marketdata.tables.dates import parse_date
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table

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
        (at, row) for row, cells in enumerate(block.head()) for at, cell in enumerate(cells) if word(cell) == header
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
    """Older tables have an option's future, type and strike only in its name. One that says none gets no type."""
    frame = table.frame
    named = frame["name"].astype("str").str.extract(_OPTION_NAME)
    own = frame[["future", "type"]].astype("str")
    future, letter = (own[column].mask(own[column] == "", named[column].fillna("")) for column in own)
    frame["strike"] = frame["strike"].fillna(named["strike"].astype(float))
    kind = np.select([letter.str.upper() == each for each in "CP"], ["call", "put"], "")
    frame["future"], frame["type"] = categorical(future), categorical(np.where(frame["strike"].notna(), kind, ""))
    _blank_zeros(table, "published_buy", "published_sell", "published_synthetic")
    if len(table) and (frame["type"] == "").all():
        mend = "a table of options needs SHORTNAME or OPTIONTYPE and STRIKE, and one of futures LOTVOLUME and STEPPRICE"
        table.problems.append(uncoded("error", f"lists neither options nor whole futures; {mend}", table.name))


def _finish_securities(table: Table) -> None:
    _blank_zeros(table, "last")
    table.frame["roubles"] = in_roubles(table)
    typed = table.frame["date"].cat
    table.frame["date"] = dates(np.array([[*_days_of([text]), NO_DAY][0] for text in typed.categories])[typed.codes])


_CONTRACT = {
    "id": needed("secid", "text"),
    "name": extra("shortname", "text"),
    "underlying": needed("assetcode", "text"),
    "expiry": needed("lasttradedate", "date"),
    "price": needed("prevsettleprice", "number", gaps=True),
    "step": needed("minstep", "number"),
    "margin_time": extra("imtime", "text"),
}
ISS_FUTURES = Publication(
    "the exchange's futures table",
    "contracts",
    {
        **_CONTRACT,
        "step_value": needed("stepprice", "number"),
        "lot": needed("lotvolume", "number"),
        "published_sell": extra("initialmargin", "number"),
    },
    unless=("optiontype",),
    finish=_finish_futures,
    dates=_days_covered,
    fresh_for=_FRESH_FOR,
)
ISS_OPTIONS = Publication(
    "the exchange's option table",
    "contracts",
    {
        **_CONTRACT,
        "step_value": extra("stepprice", "number"),
        "future": extra("underlyingasset", "text"),
        "type": extra("optiontype", "text"),
        "strike": extra("strike", "number"),
        "published_buy": extra("imbuy", "number"),
        "published_sell": extra("imnp", "number"),
        "published_synthetic": extra("imp", "number"),
    },
    finish=_finish_options,
    dates=_days_covered,
    fresh_for=_FRESH_FOR,
)
ISS_SECURITIES = Publication(
    "the exchange's table of securities",
    "prices",
    {
        "asset": needed("secid", "text"),
        "last": needed("prevprice", "number", gaps=True),
        "date": extra("prevdate", "text"),
        **QUOTATION,
    },
    unless=("assetcode",),
    finish=_finish_securities,
)
