"""`kopeck daily`: book one day in the ledger and report it."""

import datetime as dt
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource, with_events
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LoadedBook, book_pages, load_inputs, with_groups
from kopeck.api.margin_options import MarginOptions, takes_margin_options, with_margin_model
from margin.otc.allocation import allocation
from margin.otc.funding import collateral_table, funding_table
from margin.otc.holdings import old_balance_notes
from margin.otc.ledger.booking import Booking, RunInputs, record_day
from margin.otc.ledger.days import add_fx_rates_from_file, desk_frames
from margin.otc.ledger.explain import explain_booking
from margin.otc.ledger.storage import LedgerPath, open_ledger
from margin.otc.parameters import ParameterSource
from margin.otc.planning.limits import risk_checks
from marketdata.base.errors import InputError, StoppedByWarningError
from marketdata.base.messages import Message, note, phrase
from marketdata.base.notes import Findings, emits_warnings
from marketdata.base.progress import stage
from marketdata.base.reading import DEFAULT_READING, Reading, path_text
from marketdata.tables.sources import Source
from reports.language import Language, check_language
from reports.otc.margin import DAILY_FORMATS
from reports.otc.summary import summary_pages
from reports.presentation import presentation
from reports.result import Result
from reports.writers.folder import draft_report

_SHOWN = ("calls", "funding", "cash", "allocation", "limits", "restated")


@emits_warnings
@takes_margin_options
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
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    limits: Source | None = None,
    scenarios: Source | None = None,
    group: str | None = None,
    lang: Language | None = None,
    dry_run: bool = False,
    **options: Unpack[MarginOptions],
) -> Result:
    """Book a day's initial margin, variation margin and cash in the ledger, and report the calls.

    Running a day again books nothing twice. If `out` is given, the day is booked only if its report can be written.

    Parameters
    ----------
    trades : path or DataFrame
        All the trades that are in the book on this day.
    market : path, DataFrame, list of them, or Market
        The day's quotes and the past fixings.
    params : path, dict or Parameters, optional
        The risk parameters. Without them the default set is used, and a warning says so.
    ledger : path
        The SQLite file that keeps the booked days. The first run creates it.
    out : path, optional
        The folder for the day's report: CSV files, a workbook, a PDF, and `summary.pdf` for a manager.
    collateral : path or DataFrame, optional
        `account, currency, amount`: the balances before today's cash moves, each in its own currency. A security has
        `security, quantity, price, haircut` in place of `amount`. With `date`, each account's latest balances count.
    restate : bool
        Allow the run to change or insert a day that has later days. Those are then computed again.
    events : path or DataFrame, optional
        `date, id, event` and more: the trades' terminations, reductions, transfers and fees.
    date : str or date, optional
        The day to book. By default it is the latest date of the quotes.
    model : str or path, optional
        The market model, which defines the curves and their conventions. By default it depends on the date.
    reading : Reading
        How to read a file whose dates, decimals or encoding are ambiguous.
    limits : path or DataFrame, optional
        The desk's limits, to check each account against.
    scenarios : path or DataFrame, optional
        Stress scenarios, in place of the built-in ones.
    group : str, optional
        Any column of the trades, such as `trader`. The table `allocation` then shares each account's figures among its
        values.
    lang : {"en", "ru"}, optional
        The language of the PDF.
    dry_run : bool
        Do the whole run, but leave the ledger as it is. The report is marked as not booked, and goes to the subfolder
        `dry-run` of `out`.

    Returns
    -------
    Result
        Cash is positive when the member receives it. Margin, calls and excesses are in roubles and never negative.
        Every table has a `date`; where it would not otherwise have one, that is its last column.

        - `accounts`: the columns of `margin`, with `due`, `call`, `excess`, `npv_rub` and `im_change`. The requirement
          is `im − mtm − due`. `calls` is its short form.
        - `cash`: the variation margin, settlements and interest that move today, in each currency.
        - `collateral`: each asset before and after its haircut.
        - `funding`: the cash `posted`, today's `net` cash and the `shortfall`, in each currency. No call includes it.
        - `variation` and `pools`: NPV, variation margin and interest by trade and by pool, in the pool's currency.
        - `settlements` and `amendments`: the flows paid and the terms changed since the previous day.
        - `explain` and `pnl`: why margin and NPV moved since the previous day. See `explain`.
        - `components`, `deltas`, `fx_deltas` and `attribution`: as in `margin`. So are `simulation` and `worst_days`.
        - `history`: every account's figures on each booked day so far.
        - `allocation`, with `group`: each group's `margin_share`, `npv_rub` and `vm`, all in roubles.
        - `worst_scenarios`, and `limits` if they are given.
        - `restated`: only if a booked day changed, each figure as it was booked and as it is now.

    Examples
    --------
    Book one swap on two days, in a new ledger. The second day's variation margin is the change in its NPV.

    >>> swap = {"id": "S1", "account": "A", "product": "OIS", "start": "2026-06-01", "end": "2Y", "side": "pay"}
    >>> trades = pd.DataFrame([swap | {"notional": 1e8, "index": "RUONIA", "rate": 14}])
    >>> def curve(date, zero):
    ...     return pd.DataFrame({"date": [date], "curve": "RUONIA", "tenor": "10Y", "zero": zero})
    >>> first = kopeck.daily(trades, curve("2026-04-01", 13.0), ledger="example.sqlite")
    >>> second = kopeck.daily(trades, curve("2026-04-02", 13.1), ledger="example.sqlite")
    >>> change = second.variation["npv"][0] - first.variation["npv"][0]
    >>> bool(change > 0 and abs(second.cash["vm"][0] - change) < 0.01)
    True
    """
    trades = with_events(trades, events)
    lang = lang and check_language(lang)
    prepare = partial(add_fx_rates_from_file, ledger)
    loaded = load_inputs(
        trades,
        market,
        params,
        collateral,
        date,
        model,
        reading,
        limits=limits,
        scenarios=scenarios,
        prepare=prepare,
        for_ledger=True,
    )
    loaded = with_groups(loaded, group, trades, reading)
    loaded = with_margin_model(loaded, options, reading)
    if not Path(ledger).exists():  # Too short a history must not leave a new ledger file behind.
        loaded.book.check_inputs()
        loaded.book.margin_model.require(loaded.book.positions)
    return book_day(loaded, ledger, out, restate, lang=lang, dry_run=dry_run)


def book_day(
    loaded: LoadedBook,
    file: LedgerPath,
    out: str | os.PathLike[str] | None,
    restate: bool,
    labels: Sequence[Message] = (),
    lang: Language | None = None,
    dry_run: bool = False,
) -> Result:
    """Do `daily` for a book that is already loaded. `labels` come first among the notes.

    The report is drafted before the day is committed, and replaces the old report only after that.
    """
    loaded.book.check_inputs()  # A book that cannot be margined must not leave a new ledger file behind.
    with ExitStack() as until_published:
        with open_ledger(file, writing=True, dry_run=dry_run) as ledger:
            booking = record_day(ledger, loaded.book, _run_inputs(loaded), restate)
            _stop_if_asked(booking.findings.notes)
            result = _daily_result(loaded, booking, explain_booking(ledger, booking), file, labels)
            result = replace(result, lang=lang or result.lang)
            if dry_run:
                result = _marked_as_not_booked(result)
            if out is None:
                return result
            stage("Writing the report")
            drafts = until_published.enter_context(draft_report(result, Path(out, "dry-run") if dry_run else Path(out)))
        try:
            written = drafts.publish()
        except InputError as error:
            if dry_run:
                raise
            booked = phrase(
                "{message}. {date} is booked all the same, so running it again only writes its report",
                date=booking.book.date,
            )
            raise InputError(each.within(booked) for each in error.problems) from None
    report = note("report-written", "the report is {path}", path=path_text(written[-1]))
    return replace(result, remarks=[*result.remarks, report])


def _stop_if_asked(notes: Sequence[Message]) -> None:
    """Raise at a warning that `--fail-on` names. The ledger's transaction is then rolled back."""
    stopping = set(presentation().stop_on) - set(presentation().accept)
    for each in (each for each in notes if each.code in stopping):
        context = phrase(
            "{message}. Nothing was booked; if the trades are right, add {arg.accept:{code}}", code=each.code
        )
        raise StoppedByWarningError(each.within(context))


def book_quietly(loaded: LoadedBook, file: LedgerPath, restate: bool) -> None:
    """Book a day without explaining or reporting it."""
    loaded.book.check_inputs()
    with open_ledger(file, writing=True) as ledger:
        record_day(ledger, loaded.book, _run_inputs(loaded), restate)


def _run_inputs(loaded: LoadedBook) -> RunInputs:
    return RunInputs(desk_frames(limits=loaded.limits, scenarios=loaded.scenarios), loaded.inputs.data.observations)


def _marked_as_not_booked(result: Result) -> Result:
    """Mark a dry run in its title, its facts and its first note."""
    mark = note("dry-run", "this is a dry run, so nothing is booked; the report says what a real run would do")
    return replace(
        result,
        title="Daily margin report (dry run, not booked)",
        facts={**result.facts, "dry_run": phrase("not booked")},
        remarks=[mark, *(each for each in result.remarks if each.code != "new-ledger")],
    )


def _daily_result(
    loaded: LoadedBook, booking: Booking, explained: Findings, file: LedgerPath, labels: Sequence[Message]
) -> Result:
    book, booked = booking.book, booking.findings
    checks = risk_checks(book, loaded.limits, loaded.scenarios)
    earlier = None if booking.previous is None or book.groups is None else booking.previous.groups
    shares = allocation(book, booked.tables["variation"], earlier)
    tables = {
        **booked.tables,
        **explained.tables,
        **book.margin_tables(),
        "attribution": book.attribution_table(),
        "collateral": collateral_table(book),
        "funding": funding_table(book),
        **shares.tables,
        **checks.tables,
    }
    of_inputs = [*labels, *loaded.input_notes, *book.notes, *loaded.pricing_notes]
    lacks_cash = len(book.collateral) > 0 and (tables["funding"]["shortfall"].round(2) > 0).any()
    of_inputs += old_balance_notes(book.collateral, tables["history"], book.date)
    return Result(
        name="daily",
        title="Daily margin report",
        tables=tables,
        facts={**loaded.facts, **booked.facts},
        remarks=[*of_inputs, *booked.notes, *shares.notes, *checks.notes, *book.attribution.notes, *explained.notes],
        shown=[name for name in _SHOWN if name in tables and (name != "funding" or lacks_cash)],
        formats=DAILY_FORMATS,
        pages=partial(book_pages, loaded),
        summary_pages=summary_pages,
        dated=True,
        inputs=[file, *loaded.paths],
    )
