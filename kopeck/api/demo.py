"""`kopeck demo`: write made-up example inputs and run a job on them."""

import datetime as dt
import os
from dataclasses import replace
from pathlib import Path

from instruments.trades.reading import TradeSource
from kopeck.api.daily import book_day, book_quietly
from kopeck.api.exchange_examples import EXAMPLES
from kopeck.api.loading import LoadedBook, load_inputs, with_groups
from kopeck.examples.files import MADE_UP, OTC_DESKS, DeskFiles, copy_example, made_up_label, serve_note
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, note, problem, suggest
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING
from reports.presentation import presentation, presenting
from reports.result import Result

_GROUP = "trader"


@emits_warnings
def demo(folder: str | os.PathLike[str] = "kopeck-demo", *, market_type: str = "otc") -> Result:
    """Write a made-up example's inputs, run its job, and write the report.

    Inputs that are already there are kept, so you can edit them and run it again. A warning says which of them are
    still made up.

    Parameters
    ----------
    folder : str or path
        The inputs go to its subfolder `inputs`, and the report to `report`. An OTC example books its days in
        `ledger.sqlite` there.
    market_type : {"otc", "moex", "futures", "single-limit", "stress-collateral", "radius"}
        `moex` is an OTC desk of December 2026, and `otc` is the methodology's market of 2020. Both run `daily` for
        several days. Each of the others runs the command of that name.

    Returns
    -------
    Result
        The tables of the example's job. For an OTC example they are those of `daily` on the last day.

    Examples
    --------
    >>> result = kopeck.demo("limits-demo", market_type="single-limit")
    >>> result.notes["code"][0]
    'made-up-example'
    >>> "single_limit" in result.accounts
    True
    """
    kind, folder = market_type.lower().replace("_", "-"), Path(folder)
    if kind not in (*OTC_DESKS, *EXAMPLES):
        fix = suggest(kind, [*OTC_DESKS, *EXAMPLES])
        raise InputError(
            problem("unknown-market-type", "unknown market type {name!r}; {fix}", name=market_type, fix=fix)
        )
    inputs = copy_example(kind, folder)
    label = made_up_label(kind, inputs)
    if kind in OTC_DESKS:
        return _book_days(DeskFiles.in_folder(inputs), folder, label)
    result = EXAMPLES[kind](inputs)
    result = replace(result, remarks=[*label, *result.remarks])
    report = str(result.save(folder / "report")[-1])
    return _with_note(result, note("report-written", "the report is {path}", path=report))


def _book_days(files: DeskFiles, folder: Path, label: list[Message]) -> Result:
    def load(date: dt.date, trades: TradeSource) -> LoadedBook:
        return load_inputs(
            trades, files.market, files.params, files.collateral, date, None, DEFAULT_READING, limits=files.limits
        )

    *earlier, last = files.trades_by_date().items()
    latest, ledger = load(*last), folder / "ledger.sqlite"  # Loaded first, so that faulty inputs book nothing.
    if _GROUP in latest.book.trades.table.ignored:
        latest = with_groups(latest, _GROUP, files.trades, DEFAULT_READING)
    for day in earlier:
        book_quietly(load(*day), ledger, restate=True)
    # The unedited example has trades beyond its curves' ends on purpose, to show that flag.
    accepted = [*presentation().accept, *(["extrapolated"] if label == [MADE_UP] else [])]
    with presenting(presentation()._replace(accept=accepted)):
        result = book_day(latest, ledger, folder / "report", restate=True, labels=label)
    return _with_note(result, serve_note(ledger))


def _with_note(result: Result, message: Message) -> Result:
    return replace(result, remarks=[*result.remarks, message])
