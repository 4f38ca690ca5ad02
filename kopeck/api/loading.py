"""Load the inputs of a job that margins a book, and lay out its PDF."""

import datetime as dt
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from curves.data.snapshot import Snapshot
from curves.inputs import MarketInputs
from curves.model.files import ModelSource
from curves.model.model import Model
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import read_portfolio, resolve_portfolio
from instruments.pricing.pricer import Valuation, required_curves
from instruments.pricing.sensitivities import Sensitivities
from instruments.trades.at_par import ParAllowed
from instruments.trades.reading import TradeSource
from kopeck.api.exhibits import market_exhibits
from kopeck.api.load_market import MarketSource, market_inputs
from margin.otc.collateral import load_collateral
from margin.otc.curve_risk import margined_factors
from margin.otc.parameters import ParameterSource, load_parameters
from margin.otc.planning.limits import read_limits
from margin.otc.planning.scenarios import read_scenarios
from margin.otc.run import MarginRun
from marketdata.base.errors import InputError, gathering, refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.base.text import path_text
from marketdata.load import FILE_COLUMNS
from marketdata.tables.sources import Source
from marketdata.tables.table import Table
from reports.otc.margin import margin_pages
from reports.parts import PagePart
from reports.report import Report

LedgerSource = str | os.PathLike[str]


def load_run(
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
) -> MarginRun:
    """Read all the inputs, with the problems of all but the market in one go.

    With a `ledger` the run is its latest day. `prepare` adds to the market's snapshot before trades are laid out.
    """
    if ledger is not None:
        given = {"trades": trades, "--market": market, "--params": params, "--date": date, "--model": model}
        if twice := [name for name, value in given.items() if value is not None]:
            raise InputError(f"--ledger starts from its latest day as booked; leave out {some(twice)}, or --ledger")
        return _booked_run(ledger, collateral, limits, scenarios, reading)
    if trades is None or market is None:
        raise InputError("give the trades and --market, or --ledger to start from its latest day")
    inputs = market_inputs(market, date, model, reading)
    inputs = inputs if prepare is None else inputs.with_snapshot(prepare(inputs.snapshot))
    snapshot, problems = inputs.snapshot, list[Message]()
    with gathering(problems):
        portfolio = read_portfolio(trades, snapshot, reading, par=par)
    with gathering(problems):
        parameters, notes = load_parameters(params)
    with gathering(problems):
        desk = _Desk.read(collateral, limits, scenarios, snapshot.model, reading)
    refuse(problems)
    built = inputs.build(None if every_curve else required_curves(portfolio, snapshot.model))
    return MarginRun(
        inputs=inputs,
        risk=Sensitivities(value_at_par(portfolio, built)),
        parameters=parameters,
        collateral=desk.collateral,
        parameter_notes=[*notes, *desk.notes],
        paths=[trades, params, collateral, limits, scenarios, *inputs.paths],
        limits=desk.limits,
        scenarios=desk.scenarios,
    )


class _Desk(NamedTuple):
    """The desk's own tables, which go with files and with a ledger alike."""

    collateral: pd.DataFrame
    limits: Table | None
    scenarios: Table | None
    notes: list[Message]

    @classmethod
    def read(
        cls, collateral: Source | None, limits: Source | None, scenarios: Source | None, model: Model, reading: Reading
    ) -> "_Desk":
        problems: list[Message] = []
        with gathering(problems):
            funds, notes = load_collateral(collateral, model, reading)
        with gathering(problems):
            bounds = None if limits is None else read_limits(limits, model, reading)
        with gathering(problems):
            moves = None if scenarios is None else read_scenarios(scenarios, model, reading)
        refuse(problems)
        return cls(funds, bounds, moves, notes)


def _booked_run(
    ledger: LedgerSource, collateral: Source | None, limits: Source | None, scenarios: Source | None, reading: Reading
) -> MarginRun:
    """Collateral that is given stands in for the day's own."""
    from margin.otc.ledger.latest import latest_day

    day = latest_day(ledger)
    desk, inputs = (
        _Desk.read(collateral, limits, scenarios, day.snapshot.model, reading),
        MarketInputs.from_snapshot(day.snapshot),
    )
    name = path_text(Path(ledger).name)
    text = f"from the latest day of {name}, with that day's variation margin and cash still to be paid"
    run = MarginRun(
        inputs=inputs,
        risk=Sensitivities(Valuation(resolve_portfolio(day.trades, day.snapshot), inputs.build())),
        parameters=day.parameters,
        collateral=day.collateral if collateral is None else desk.collateral,
        parameter_notes=[uncoded("note", text), *desk.notes],
        paths=[ledger, collateral, limits, scenarios],
        limits=desk.limits,
        scenarios=desk.scenarios,
        outstanding=day.outstanding,
    )
    run.parameter_notes.extend(day.corrections(run.accounts))
    return run


def run_pages(run: MarginRun, result: Report) -> Iterator[PagePart]:
    """The PDF of a result that holds a run's margin."""
    table, market = run.valuation.portfolio.table, run.valuation.market
    trades = pd.DataFrame([(table.name, "trades", table.form, len(table), pd.NaT, pd.NaT)], columns=FILE_COLUMNS)
    files = pd.concat([trades.astype(run.inputs.data.files.dtypes), run.inputs.data.files], ignore_index=True)
    return margin_pages(
        result,
        market_exhibits(market, files),
        *run.parameters.tables(margined_factors(run.risk.factors, market.model), market.model),
    )
