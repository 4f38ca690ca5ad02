"""`kopeck demo`: write made-up example inputs and run a job on them."""

import datetime as dt
import os
from dataclasses import replace
from pathlib import Path

from instruments.trades.reading import TradeSource
from kopeck.api.daily import book_day, book_quietly
from kopeck.api.exchange_examples import EXAMPLES
from kopeck.api.loading import load_run
from kopeck.examples.files import MADE_UP, OTC_DESKS, DeskFiles, copy_example, made_up_label
from margin.otc.run import MarginRun
from marketdata.base.errors import InputError, suggest
from marketdata.base.messages import Message, uncoded
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING
from reports.result import Result


@emits_warnings
def demo(folder: str | os.PathLike[str] = "kopeck-demo", *, market_type: str = "otc") -> Result:
    """Write an example's inputs to `folder/inputs`, run its job, and write the report to `folder/report`.

    `market_type` is `moex`, a desk of December 2026, or `otc`, the methodology's market of 2020, which both run `daily`
    for several days; or `futures`, `single-limit`, `stress-collateral` or `radius`. Inputs that are already there are
    kept, so you can edit them and run again.
    """
    kind, folder = market_type.lower().replace("_", "-"), Path(folder)
    if kind not in (*OTC_DESKS, *EXAMPLES):
        raise InputError(f"unknown market type {market_type!r}; {suggest(kind, [*OTC_DESKS, *EXAMPLES])}")
    inputs = copy_example(kind, folder)
    label = made_up_label(kind, inputs)
    if kind in OTC_DESKS:
        return _book_days(DeskFiles.found(inputs), folder, label)
    result = EXAMPLES[kind](inputs)
    result = replace(result, remarks=[*label, *result.remarks])
    return _with_note(result, uncoded("note", f"the report is {result.save(folder / 'report')[-1]}"))


def _book_days(files: DeskFiles, folder: Path, label: list[Message]) -> Result:
    def load(date: dt.date, trades: TradeSource) -> MarginRun:
        return load_run(
            trades, files.market, files.params, files.collateral, date, None, DEFAULT_READING, limits=files.limits
        )

    *earlier, last = files.books().items()
    latest, ledger = load(*last), folder / "ledger.sqlite"  # Loaded first, so that faulty inputs book nothing.
    for day in earlier:
        book_quietly(load(*day), ledger, restate=True)
    if label == [MADE_UP]:
        latest.notes[:] = map(_as_intended, latest.notes)
    return _with_note(book_day(latest, ledger, folder / "report", restate=True, labels=label), files.serve_note())


def _as_intended(note: Message) -> Message:
    """An unedited example has trades beyond its curves' ends on purpose, to show the flag, and nothing is to mend."""
    return uncoded("note", note.message) if "(extrapolated)" in note.message else note


def _with_note(result: Result, note: Message) -> Result:
    return replace(result, remarks=[*result.remarks, note])
