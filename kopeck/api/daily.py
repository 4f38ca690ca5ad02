"""`kopeck daily`: book one day in the ledger and report it."""

import datetime as dt
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from curves.model.files import ModelSource
from instruments.trades.sources import TradeSource
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import load_run, run_pages
from margin.otc.ledger.booking import BookedDay, Booking, day_of, with_ledger_rates
from margin.otc.ledger.storage import open_ledger
from margin.otc.parameters import ParameterSource
from margin.otc.planning.attribution import attribution_table
from margin.otc.planning.oversight import oversight
from margin.otc.run import MarginRun
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.base.notes_as_warnings import issuing_warnings
from marketdata.base.progress import stage
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.base.text import path_text
from marketdata.tables.sources import Source
from reports.language import Language, checked
from reports.otc.margin import DAILY_FORMATS
from reports.result import Result
from reports.writers.folder import drafted

_SHOWN = ("calls", "cash", "limits", "restated")


@issuing_warnings
def daily(
    trades: TradeSource,
    market: MarketSource,
    params: ParameterSource = None,
    *,
    ledger: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    collateral: Source | None = None,
    restate: bool = False,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = AS_FOUND,
    limits: Source | None = None,
    scenarios: Source | None = None,
    lang: Language | None = None,
) -> Result:
    """Book a day's initial and variation margin in `ledger`, and write its report to `out`, in `lang`.

    Tables: those of `margin`, with each account's `due` and its `call` or `excess`; `cash`, `variation`, `pools`,
    `settlements`, `amendments`, `attribution`, `explain`, `pnl`, `history` and `worst_scenarios`; `limits` if they are
    given; and `restated` if a booked day changed. Running a day again books nothing twice. Changing a day that has
    later ones needs `restate`, and computes those again. The day is booked only if its report could be written.
    """
    lang = lang and checked(lang)
    prepare = partial(with_ledger_rates, ledger)
    run = load_run(
        trades, market, params, collateral, date, model, reading, limits=limits, scenarios=scenarios, prepare=prepare
    )
    return book_day(run, ledger, out, restate, lang=lang)


def book_day(
    run: MarginRun,
    file: str | os.PathLike[str],
    out: str | os.PathLike[str] | None,
    restate: bool,
    labels: Sequence[Message] = (),
    lang: Language | None = None,
) -> Result:
    """`daily` for a loaded book. `labels` lead the warnings.

    The report is drafted before the day is booked, and takes the old one's place after.
    """
    today = day_of(run)
    with ExitStack() as until_published:
        with open_ledger(file, writing=True) as ledger:
            booking = Booking(today, run, ledger, restate)
            result, why = booking.book_and_explain(partial(_result, run, file, labels))
            tables, remarks = {**result.tables, **why.tables}, [*result.remarks, *why.notes]
            result = replace(result, tables=tables, remarks=remarks, lang=lang or result.lang)
            if out is None:
                return result
            stage("Writing the report")
            drafts = until_published.enter_context(drafted(result, Path(out)))
        try:
            written = drafts.publish()
        except InputError as error:
            text = f"{today.date} is booked all the same, so running it again only writes its report"
            raise InputError(
                uncoded("error", f"{each.message}. {text}", each.file, each.row, each.column) for each in error.problems
            ) from None
    return replace(result, remarks=[*result.remarks, uncoded("note", f"the report is {path_text(written[-1])}")])


def book_quietly(run: MarginRun, file: str | os.PathLike[str], restate: bool) -> None:
    """Book a day without the work of reporting it."""
    today = day_of(run)
    with open_ledger(file, writing=True) as ledger:
        Booking(today, run, ledger, restate).book()


def _result(run: MarginRun, file: str | os.PathLike[str], labels: Sequence[Message], day: BookedDay) -> Result:
    accounts, found = day
    attribution, attribution_notes = attribution_table(accounts)
    watched = oversight(run, accounts, found.tables["accounts"])
    tables = {**found.tables, "attribution": attribution, **watched.tables}
    notes = [*labels, *run.parameter_notes, *accounts.notes, *run.notes, *found.notes]
    return Result(
        name="daily",
        title="Daily margin report",
        tables=tables,
        facts={**run.facts, **found.facts},
        remarks=[*notes, *watched.notes, *attribution_notes],
        shown=[name for name in _SHOWN if name in tables],
        formats=DAILY_FORMATS,
        pages=partial(run_pages, run),
        inputs=[file, *run.paths],
    )
