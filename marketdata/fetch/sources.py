"""The public sources: where each series is asked for, and how its replies are paged.

The addresses come from other people's clients and were not tried live. Every reply goes through the same reader as a
downloaded file does.
"""

import datetime as dt
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import pandas as pd

from marketdata import kinds
from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.base.progress import stage
from marketdata.base.reading import DEFAULT_READING
from marketdata.fetch.client import Client, Request
from marketdata.load import MarketFile, MarketReader
from marketdata.observations import COLUMNS, refuse_conflicts
from marketdata.publishers.rouble_rates import bank_currency_id
from marketdata.tables.sources import sheets_in_bytes

Replies = Callable[[Client, dt.date, dt.date], Iterator[bytes]]
"""Yields the replies that hold a series from one date to another."""
_ISS = "https://iss.moex.com/iss"
_UNKNOWN_LAYOUTS = ("unknown-layout", "unnamed-series", "other-exchange-table")
_MOST_PAGES = 2000
_LONGEST_HOLIDAYS = 14


@dataclass(frozen=True)
class Source:
    """One source, which is kept in one file."""

    name: str
    instrument: str
    """The kind of observation that it gives; see `marketdata.kinds`."""
    series: Mapping[str, Replies]
    """How to ask for each index, curve or pair. The key `""` stands for all that the replies hold."""
    latest_only: bool = False
    """Whether only the latest day is taken, unless the user gives a first date."""
    early_days: int = 0
    """How many days before the first date that is asked for a value may be dated."""


def read_reply(body: bytes, name: str) -> pd.DataFrame:
    """The observations in a reply. One that has no rows gives none, and one of an unknown layout is refused."""
    sheets = sheets_in_bytes(body, name) if body.strip(b"\xef\xbb\xbf \r\n\t") else []
    if not (sheets := [sheet for sheet in sheets if sheet.columns and len(sheet.columns[0]) > 1]):
        return pd.DataFrame(columns=COLUMNS)
    reader = MarketReader(DEFAULT_READING)
    reader.read_sheets(sheets, MarketFile(sheets[0]))
    if unknown := [each for each in reader.problems if each.code in _UNKNOWN_LAYOUTS]:
        changed = problem(
            "layout-changed", "the reply has a layout that Kopeck does not know; the publisher changed it"
        )
        raise InputError(changed.at(unknown[0].file))
    refuse_conflicts(observations := reader.finish().observations)
    return observations


def _bank_service(method: str, client: Client, start: dt.date, end: dt.date) -> Iterator[bytes]:
    """The Bank of Russia's SOAP service. It spells the names of the two dates in different cases."""
    dates = f"<fromDate>{start}T00:00:00</fromDate><ToDate>{end}T00:00:00</ToDate>"
    body = (
        '<?xml version="1.0" encoding="utf-8"?>'
        '<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/"><soap:Body>'
        f'<{method} xmlns="http://web.cbr.ru/">{dates}</{method}>'
        "</soap:Body></soap:Envelope>"
    )
    headers = {"Content-Type": "text/xml; charset=utf-8", "SOAPAction": f"http://web.cbr.ru/{method}"}
    yield client.download(Request("https://www.cbr.ru/dailyinfowebserv/dailyinfo.asmx", {}, body, headers, pause=1))


def _official_rates(currency: str, client: Client, start: dt.date, end: dt.date) -> Iterator[bytes]:
    """The Bank dates a rate by the day on which it takes effect, which is the day after it is set."""
    last = end + dt.timedelta(1)
    query = {"date_req1": f"{start:%d/%m/%Y}", "date_req2": f"{last:%d/%m/%Y}", "VAL_NM_RQ": bank_currency_id(currency)}
    yield client.download(Request("https://www.cbr.ru/scripts/XML_dynamic.asp", query, pause=1))


def _roisfix(client: Client, start: dt.date, end: dt.date) -> Iterator[bytes]:
    query = {"date_from": f"{start:%d-%m-%Y}", "date_to": f"{end:%d-%m-%Y}", "format": "xls"}
    yield client.download(Request("https://roisfix.ru/archive", query))


def _sofr(client: Client, start: dt.date, end: dt.date) -> Iterator[bytes]:
    url = "https://markets.newyorkfed.org/api/rates/secured/sofr/search.json"
    yield client.download(Request(url, {"startDate": str(start), "endDate": str(end)}))


def _estr(client: Client, start: dt.date, end: dt.date) -> Iterator[bytes]:
    url = "https://data-api.ecb.europa.eu/service/data/EST/B.EU000A2X2A25.WT"
    query = {"format": "csvdata", "detail": "dataonly", "startPeriod": str(start), "endPeriod": str(end)}
    yield client.download(Request(url, query, not_found_is_empty=True))


def _saron(client: Client, start: dt.date, end: dt.date) -> Iterator[bytes]:
    """SIX always sends the whole history."""
    yield client.download(Request("https://www.six-group.com/exchanges/downloads/indexdata/hsrron.csv"))


def _exchange_index(code: str, client: Client, start: dt.date, end: dt.date) -> Iterator[bytes]:
    url = f"{_ISS}/history/engines/stock/markets/index/securities/{code}.json"
    return _exchange_pages(client, Request(url, {"from": str(start), "till": str(end)}, pause=0.3), "history")


def _ncc_rates(client: Client, start: dt.date, end: dt.date) -> Iterator[bytes]:
    """The FX market's risk rates, which are asked for day by day. A single day without any gives the latest before it.

    The engine must be `currency`: the securities market has a table of the same layout with other rates.
    """
    url, span = f"{_ISS}/rms/engines/currency/objects/marketrates.json", (end - start).days + 1
    for back in range(span if span > 1 else _LONGEST_HOLIDAYS):
        stage("Fetching ncc-rates", back, span if span > 1 else None)
        request = Request(url, {"date": str(end - dt.timedelta(back))}, pause=0.3)
        yield from (pages := list(_exchange_pages(client, request, "marketrates")))
        if pages and span == 1:
            return


def _exchange_pages(client: Client, request: Request, block: str) -> Iterator[bytes]:
    """Yield each page that has rows. With a cursor, the rows must add up to the total that it gives."""
    start, previous = 0, None
    for page in count(1):
        body = client.download(replace(request, query={**request.query, "iss.meta": "off", "start": start}))
        rows, cursor = _rows_and_cursor(body, block)
        if cursor is not None:
            expected = max(min(cursor["PAGESIZE"], cursor["TOTAL"] - start), 0)
            if cursor["INDEX"] != start or len(rows) != expected:
                raise InputError(
                    problem(
                        "short-page",
                        "page {page} has {rows:,} rows from row {first:,}, where {expected:,} rows from row {start:,} "
                        "are due; fetch again",
                        page=page,
                        rows=len(rows),
                        first=cursor["INDEX"],
                        expected=expected,
                        start=start,
                    )
                )
        # A table without a cursor may ignore `start`, and then sends the same page again.
        if not rows or rows == previous:
            return
        yield body
        start, previous = start + len(rows), rows
        if cursor is not None and start >= cursor["TOTAL"]:
            return
        if page == _MOST_PAGES:
            raise InputError(problem("reply-too-large", "the reply has more than {pages:,} pages", pages=_MOST_PAGES))


def _rows_and_cursor(body: bytes, block: str) -> tuple[list[object], dict[str, int] | None]:
    if not body.strip():
        raise InputError(problem("empty-reply", "the reply is empty; fetch again later"))
    try:
        reply = json.loads(body)
        rows, cursor = list(reply[block]["data"]), reply.get(f"{block}.cursor")
        if cursor is None or not cursor["data"]:
            return rows, None
        values = dict(zip(cursor["columns"], cursor["data"][0], strict=True))
        return rows, {name: int(values[name]) for name in ("INDEX", "TOTAL", "PAGESIZE")}
    except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
        raise InputError(
            problem(
                "layout-changed",
                "the reply is not JSON with the block {block!r}; it was cut short, or the publisher changed it",
                block=block,
            )
        ) from None


_CURRENCIES, _RUSFAR_INDICES = ("USD", "EUR", "CNY", "CHF"), ("RUSFAR", "RUSFAR3M", "RUSFARCNY")
_ALL = (
    Source("key-rate", kinds.PAST_RATE, {"KEYRATE": partial(_bank_service, "KeyRateXML")}),
    Source("ruonia", kinds.PAST_RATE, {"RUONIA": partial(_bank_service, "RuoniaXML")}),
    Source(
        "fx",
        kinds.OFFICIAL,
        {f"{each}RUB": partial(_official_rates, each) for each in _CURRENCIES},
        early_days=_LONGEST_HOLIDAYS,
    ),
    Source("roisfix", "OIS", {"RUONIA": _roisfix}),
    Source("rusfar", kinds.PAST_RATE, {each: partial(_exchange_index, each) for each in _RUSFAR_INDICES}),
    Source("ncc-rates", kinds.RISK_RATE, {"": _ncc_rates}, latest_only=True),
    Source("sofr", kinds.PAST_RATE, {"SOFR": _sofr}),
    Source("estr", kinds.PAST_RATE, {"ESTR": _estr}),
    Source("saron", kinds.PAST_RATE, {"SARON": _saron}),
)
SOURCES = {source.name: source for source in _ALL}
