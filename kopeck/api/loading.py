"""Load a book from files or from a ledger, for any command that margins one."""

import datetime as dt
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from curves.data.snapshot import Snapshot
from curves.inputs import MarketInputs
from curves.model.files import ModelSource
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import Portfolio, read_portfolio
from instruments.pricing.pricer import required_curves
from instruments.pricing.prices import run_facts, valuation_flags, valuation_notes
from instruments.trades.checks import ParAllowed
from instruments.trades.labels import trade_labels, without_unused_column
from instruments.trades.reading import TradeSource
from kopeck.api.exhibits import market_exhibits
from kopeck.api.load_market import Market, MarketSource, market_inputs
from margin.otc.book import Book, DayStart
from margin.otc.holdings import load_collateral
from margin.otc.parameters import ParameterSource, load_parameters
from margin.otc.planning.limits import read_limits
from margin.otc.planning.scenarios import read_scenarios
from margin.otc.published_rates import with_published_rates
from margin.otc.variation import assumed_vm_warnings, settled_note
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, gathering, refuse
from marketdata.base.messages import Message, argument, format_list, note, phrase, problem, warning
from marketdata.base.reading import Reading, path_text
from marketdata.base.words import normalize_word
from marketdata.load import FILE_COLUMNS
from marketdata.tables.dates import as_date
from marketdata.tables.sources import Source
from marketdata.tables.table import Table
from reports.otc.margin import margin_pages
from reports.parts import PagePart
from reports.report import Report

LedgerSource = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class LoadedBook:
    """A book, with what else the command was given and what was said while its files were read."""

    book: Book
    inputs: MarketInputs
    limits: Table | None
    scenarios: Table | None
    """The user's own stress scenarios."""
    input_notes: Sequence[Message]
    """The notes on the ledger, and on the files of parameters and collateral."""
    paths: Sequence[object]
    """All the inputs, which a report must not overwrite."""
    is_estimate: bool = False
    """Whether the book is a ledger's latest day on a newer market."""
    ledger: LedgerSource | None = None
    """The ledger that the book came from, if it did."""

    @cached_property
    def pricing_notes(self) -> list[Message]:
        """What a user should know about the market, the trades and their prices."""
        notes = valuation_notes(self.book.valuation, valuation_flags(self.book.valuation), self.inputs)
        return without_unused_column(notes, self.book.grouped_by) if self.book.grouped_by else notes

    @cached_property
    def notes(self) -> list[Message]:
        """All the notes on the book. They lead the notes of every result that is worked out from it."""
        notes = [*self.input_notes, *self.book.notes, *self.pricing_notes]
        if (settled := self.book.start.settled) is not None:
            notes += [settled_note(int(settled.sum()))] if settled.any() else []
            notes += assumed_vm_warnings(self.book.valuation, self.book.start.vm_received)
        return list(dict.fromkeys(notes))

    @cached_property
    def facts(self) -> dict[str, Any]:
        """The `run` table. A parameter file that says it is made up, as the demos' files do, labels the whole run."""
        parameters = self.book.parameters
        label = {"example": phrase("made-up data")} if parameters.source == "made up" else {}
        label |= {"estimate": phrase("not booked")} if self.is_estimate else {}
        name = {"parameters": parameters.label}
        return {**run_facts(self.inputs.snapshot, parameters=""), **name, **label, **self.book.margin_model.facts}


def load_inputs(
    trades: TradeSource | None,
    market: MarketSource | None,
    params: ParameterSource,
    collateral: Source | None,
    date: str | dt.date | None,
    model: ModelSource,
    reading: Reading,
    *,
    every_curve: bool = False,
    par: ParAllowed = "never",
    limits: Source | None = None,
    scenarios: Source | None = None,
    ledger: LedgerSource | None = None,
    prepare: Callable[[Snapshot], Snapshot] | None = None,
    for_ledger: bool = False,
) -> LoadedBook:
    """Read a book from files, or take a day of a `ledger`, or that ledger's latest day on a newer `market`.

    The problems of all the inputs but the market are raised together. With `every_curve`, the curves that the trades
    do not need are built too. `prepare` adds to the market's snapshot before the trades are read. A book
    `for_ledger` is about to be booked, so the ledger judges its events and gives its start of day.
    """
    if ledger is not None:
        _refuse_files_with_ledger(trades=trades, params=params, model=model)
        desk_files = _DeskFiles(collateral, limits, scenarios)
        if market is None:
            return _load_from_ledger(ledger, date, desk_files, reading)
        return _estimate_from_ledger(ledger, market, date, desk_files, reading)
    if trades is None or market is None:
        raise InputError(
            problem("no-book", "give the trades and {arg.market}, or give {arg.ledger} to start from its latest day")
        )
    inputs = market_inputs(market, date, model, reading)
    if for_ledger:
        inputs.refuse_path()
    inputs = inputs if prepare is None else inputs.with_snapshot(prepare(inputs.snapshot))
    snapshot, problems = inputs.snapshot, list[Message]()
    with gathering(problems):
        portfolio = read_portfolio(trades, snapshot, reading, par=par, for_ledger=for_ledger)
    with gathering(problems):
        parameters, notes = load_parameters(params)
        parameters, rate_notes = with_published_rates(parameters, inputs.date, inputs.data.observations)
        notes += rate_notes
    with gathering(problems):
        desk = _read_desk_tables(collateral, limits, scenarios, snapshot, reading)
    refuse(problems)
    desk = _with_report_collateral(desk, portfolio.table, collateral is not None, snapshot)
    curves = None if every_curve else required_curves(portfolio, snapshot.model)
    valuation = value_at_par(portfolio, inputs.build(curves))
    start = DayStart.from_orders(valuation) if for_ledger else DayStart.from_trades(valuation)
    book = Book(valuation, parameters, start, desk.collateral, events=portfolio.known_events)
    paths = [trades, params, collateral, limits, scenarios, *inputs.paths]
    return LoadedBook(book, inputs, desk.limits, desk.scenarios, [*notes, *desk.notes], paths)


def _refuse_files_with_ledger(**arguments: object) -> None:
    given = [name for name, value in arguments.items() if value is not None]
    if given:
        raise InputError(
            problem(
                "ledger-with-files",
                "{arg.ledger} starts from a day as it was booked; leave out {names}, or {arg.ledger}",
                names=format_list([phrase("the trades") if name == "trades" else argument(name) for name in given]),
            )
        )


class _DeskFiles(NamedTuple):
    collateral: Source | None
    limits: Source | None
    scenarios: Source | None


class _DeskTables(NamedTuple):
    """The desk's own tables, which go with files and with a ledger alike."""

    collateral: pd.DataFrame
    limits: Table | None
    scenarios: Table | None
    notes: list[Message]


def _read_desk_tables(
    collateral: Source | None, limits: Source | None, scenarios: Source | None, snapshot: Snapshot, reading: Reading
) -> _DeskTables:
    model, problems = snapshot.model, list[Message]()
    with gathering(problems):
        collateral_table, notes = load_collateral(collateral, model, date_of(snapshot.today), reading)
    with gathering(problems):
        limit_table = None if limits is None else read_limits(limits, model, reading)
    with gathering(problems):
        scenario_table = None if scenarios is None else read_scenarios(scenarios, model, reading)
    refuse(problems)
    return _DeskTables(collateral_table, limit_table, scenario_table, notes)


def _with_report_collateral(desk: _DeskTables, trades: Table, is_given: bool, snapshot: Snapshot) -> _DeskTables:
    """Take the balances of a clearing report that the trades came from, unless the user gave others."""
    if not (sheets := trades.companions.get("collateral")):
        return desk
    if is_given:
        unused = warning("report-collateral-unused", "{arg.collateral} is used in place of the report's own balances")
        return desk._replace(notes=[*desk.notes, unused.at(trades.name)])
    held, notes = load_collateral(sheets[0], snapshot.model, date_of(snapshot.today), Reading(decimal="point"))
    return desk._replace(collateral=held, notes=[*desk.notes, *notes])


def _load_from_ledger(
    ledger: LedgerSource, date: str | dt.date | None, desk_files: _DeskFiles, reading: Reading
) -> LoadedBook:
    """A booked day. With a `date` it brings its own limits and scenarios. What is given takes the place of its own."""
    from margin.otc.ledger.days import booked_book

    book, version_warnings, limits, scenarios = booked_book(ledger, None if date is None else as_date(date, "date"))
    desk, name = _read_desk_tables(*desk_files, book.market.snapshot, reading), path_text(Path(ledger).name)
    book = book if desk_files.collateral is None else book.with_start(book.start, desk.collateral)
    if date is None:
        origin = note(
            "book-from-ledger",
            "the book is the latest day of {ledger}, with that day's variation margin and cash still to be paid",
            ledger=name,
        )
    else:
        desk = desk._replace(limits=desk.limits or limits, scenarios=desk.scenarios or scenarios)
        origin = note(
            "book-from-ledger",
            "the book is {date} as {ledger} holds it, with that day's variation margin and cash still to be paid",
            date=book.date,
            ledger=name,
        )
    inputs, notes = MarketInputs.from_snapshot(book.market.snapshot), [origin, *desk.notes, *version_warnings]
    return LoadedBook(book, inputs, desk.limits, desk.scenarios, notes, [ledger, *desk_files], ledger=ledger)


def _estimate_from_ledger(
    file: LedgerSource, market: MarketSource, date: str | dt.date | None, desk_files: _DeskFiles, reading: Reading
) -> LoadedBook:
    """The latest day's trades, parameters and market model on a newer market. `date` chooses that market's day."""
    from margin.otc.ledger.days import StoredDay
    from margin.otc.ledger.estimate import estimated_book
    from margin.otc.ledger.storage import open_ledger

    with open_ledger(file, writing=False) as ledger:
        latest = StoredDay.find(ledger)
        if isinstance(market, Market):
            inputs = market_inputs(market, date, None, reading)
            inputs.refuse_path()
        else:
            inputs = MarketInputs.load(market, date, latest.snapshot.model, reading)
        desk = _read_desk_tables(*desk_files, inputs.snapshot, reading)
        book, notes = estimated_book(
            latest, inputs.snapshot, None if desk_files.collateral is None else desk.collateral
        )
    origin = note(
        "estimate-from-ledger",
        "this is an estimate, and nothing is booked: the trades that {ledger} holds for {booked} are on the market of "
        "{date}",
        ledger=path_text(Path(file).name),
        booked=latest.date,
        date=book.date,
    )
    notes, paths = [origin, *desk.notes, *notes], [file, *desk_files, *inputs.paths]
    inputs = inputs.with_calibrated(book.market)
    return LoadedBook(book, inputs, desk.limits, desk.scenarios, notes, paths, is_estimate=True, ledger=file)


def load_portfolio(
    trades: TradeSource | None,
    market: MarketSource | None,
    ledger: LedgerSource | None,
    date: str | dt.date | None,
    model: ModelSource,
    reading: Reading,
) -> tuple[Portfolio, MarketInputs]:
    """The trades and the market alone, for a command that only prices. Both come from files or from a `ledger`."""
    if ledger is None and trades is not None and market is not None:
        inputs = market_inputs(market, date, model, reading)
        return read_portfolio(trades, inputs.snapshot, reading, par="any"), inputs
    loaded = load_inputs(trades, market, None, None, date, model, reading, ledger=ledger)
    notes = [each for each in loaded.input_notes if each.code != "collateral-rolled-forward"]
    inputs = loaded.inputs.with_calibrated(loaded.book.market)
    return loaded.book.trades, replace(inputs, notes=(*notes, *inputs.notes), paths=tuple(loaded.paths))


def with_groups(loaded: LoadedBook, column: str | None, trades: TradeSource | None, reading: Reading) -> LoadedBook:
    """The book with its trades grouped by a column. A booked day has the column that it was grouped by then."""
    book = loaded.book
    if column is None:
        return loaded if book.groups is None else replace(loaded, book=book.with_groups(None))
    if (key := normalize_word(column)) == book.grouped_by:
        return loaded
    table = book.trades.table.with_columns({"pool": book.trades.pools})  # A blank pool stands for the default one.
    labels = trade_labels(replace(table, headers={**table.headers, "pool": "pool"}), trades, column, reading)
    groups = pd.DataFrame({"id": table.frame["id"].array, "group": labels.array, "column": key})
    return replace(loaded, book=book.with_groups(groups))


def book_pages(loaded: LoadedBook, result: Report) -> Iterator[PagePart]:
    """The PDF of a result that holds a book's margin."""
    book, market_files = loaded.book, loaded.inputs.data.files
    table = book.trades.table
    trades = pd.DataFrame(
        [(table.name, phrase("trades"), table.form, len(table), pd.NaT, pd.NaT)], columns=FILE_COLUMNS
    )
    files = pd.concat([trades.astype(market_files.dtypes), market_files], ignore_index=True)
    parameter_tables = book.parameters.tables(book.positions.factors, book.market.model, book.market.fx)
    return margin_pages(result, market_exhibits(book.market, files), *parameter_tables)
