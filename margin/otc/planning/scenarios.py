"""Stress scenarios, from a user's file or built in: the markets that they give, and what each does to an account."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from curves.model.model import Model
from curves.scenarios.shifts import Ladder, Move, factor_units, shift_market, shift_problem
from instruments.pricing.accruals import Accrual
from instruments.pricing.blocks import Block
from instruments.pricing.scenarios import Scenarios
from margin.otc.book import Book
from margin.otc.many_markets import is_moved
from margin.otc.positions import Positions
from marketdata.base import words
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, Phrase, phrase, problem, suggest, warning
from marketdata.base.parallel import parallel_map
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema, UnreadColumns
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source
from marketdata.tables.table import Table

SCENARIOS = Schema(
    "scenarios",
    (
        Column("scenario", "text", True, ("name", "сценарий"), groups_rows=True),
        Column("factor", "text", True, ("фактор", "риск фактор")),
        Column("tenor", "tenor", False, ("срок",)),
        Column("shift", "number_or_percent", True, ("move", "shock", "сдвиг", "шок")),
        Column("source", "text", False, ("источник",)),
    ),
    unread=UnreadColumns(level="warning"),
    max_rows=250_000,
)
MAX_SCENARIOS = 5_000
"""Each scenario is a whole market, and a full revaluation of the book."""
BUILT_IN_FILE = Path(__file__).with_name("scenarios.csv")
_SMALLEST_LIKELY_SHIFT = {"bp": 0.5, "%": 0.5, "points": 0.1}
"""If every shift in a unit is below this, the file was probably typed in fractions."""


def read_scenarios(
    source: Source | list[Sheet], model: Model | None = None, reading: Reading = DEFAULT_READING
) -> Table:
    """Read the table `scenario, factor, tenor, shift`. With a `model`, its factors are checked too."""

    def check(table: Table) -> None:
        if (count := table.frame["scenario"].nunique()) > MAX_SCENARIOS:
            too_many = problem(
                "too-many-scenarios",
                "has {count:,} scenarios, and the limit is {limit:,}; split it",
                count=count,
                limit=MAX_SCENARIOS,
            )
            raise InputError(too_many.at(table.name))
        table.frame["factor"] = [":".join(map(words.normalize_code, text.split(":"))) for text in table.frame["factor"]]
        table.flag_repeats(["scenario", "tenor", "factor"])
        rows = table.frame.assign(parallel=table.frame["tenor"] == "")
        mixed = rows.groupby(["scenario", "factor"], observed=True)["parallel"].transform("nunique") > 1
        needs_tenor = problem("scenario-tenor-missing", "is blank, but other rows give this factor by tenor; name one")
        table.flag(mixed & rows["parallel"], "tenor", needs_tenor)
        fra_tenor = problem("scenario-fra-tenor", "is the tenor of a FRA; write one tenor, such as 6M")
        table.flag(rows["tenor"].astype(object).str.contains("x"), "tenor", fra_tenor)
        if model is not None:
            _check_factors(table, model)

    table = read_table(source, SCENARIOS, reading, check)
    if not len(table):
        empty = problem("no-scenarios", "holds no scenarios; add rows, or leave out {arg.scenarios}")
        raise InputError(empty.at(table.name))
    return table


def _check_factors(table: Table, model: Model) -> None:
    known, factors = factor_units(model), table.frame["factor"].tolist()
    units = [known.get(factor) for factor in factors]

    def unknown(at: int) -> Message:
        fix = suggest(factors[at], known)
        return problem("unknown-factor", "unknown factor {factor!r}; {fix}", factor=factors[at], fix=fix)

    table.flag([bool(factor) and factor not in known for factor in factors], "factor", unknown)
    dated = np.array([unit == "%" for unit in units], dtype=bool) & (table.frame["tenor"] != "").to_numpy()
    table.flag(dated, "tenor", problem("scenario-fx-tenor", "an FX rate moves as a whole; leave the tenor blank"))

    def not_in_percent(at: int) -> Message:
        if units[at] == "bp":
            return problem(
                "shift-not-in-percent",
                "is a percentage, but {factor} moves in basis points; write 100 for a move of 1%",
                factor=factors[at],
                unit="bp",
            )
        return problem(
            "shift-not-in-percent",
            "is a percentage, but {factor} moves in volatility points; write 5 for a rise from 10% to 15%",
            factor=factors[at],
            unit="points",
        )

    takes_no_percent = np.array([unit in ("bp", "points") for unit in units], dtype=bool)
    table.flag(takes_no_percent & table["shift_in_percent"], "shift", not_in_percent)
    shifts = np.nan_to_num(table["shift"]).tolist()
    faults = {at: fault for at, unit in enumerate(units) if unit and (fault := shift_problem(shifts[at], unit))}
    table.flag([at in faults for at in range(len(table))], "shift", faults.__getitem__)


@cache
def _built_in_scenarios() -> Table:
    return read_scenarios(BUILT_IN_FILE)


def scenario_moves(table: Table) -> dict[str, Move]:
    """Each scenario's move, in the order of the file."""
    moves: dict[str, dict[str, Ladder]] = {}
    for scenario, factor, tenor, shift in table.frame[["scenario", "factor", "tenor", "shift"]].itertuples(index=False):
        shifts, tenors = moves.setdefault(scenario, {}).get(factor, Ladder(()))
        moves[scenario][factor] = Ladder((*shifts, shift), (*tenors, tenor) if tenor else ())
    return dict(moves)


@dataclass(frozen=True, eq=False)
class ScenarioMarkets:
    """Today's market under each scenario."""

    names: pd.Index
    """A user's names are plain text. The built-in ones are phrases, so that a report can translate them."""
    markets: Sequence[CalibratedMarket]
    shifts: Sequence[Move]
    """The move that gives each market."""
    moves: pd.DataFrame
    """The table `scenario, factor, tenor, shift, unit, source`."""
    notes: Sequence[Message]


def scenario_markets(market: CalibratedMarket, scenarios: Table | None) -> ScenarioMarkets:
    """Move the market by each of a user's scenarios, or else by the built-in ones.

    A move that this market cannot make is refused if it is the user's, and left out with a note if it is built in.
    """
    table, units = _built_in_scenarios() if scenarios is None else scenarios, factor_units(market.model)
    moves = table.frame[["scenario", "factor", "tenor"]].astype(object).assign(shift=table["shift"])
    moves = moves.assign(unit=moves["factor"].map(units), source=table.frame["source"].astype(object))
    markets, failures, every_move = {}, {}, scenario_moves(table)
    for name, move in every_move.items():
        if move.keys().isdisjoint(units):  # A built-in scenario of curves that this model lacks.
            continue
        try:
            markets[name] = shift_market(market, move)
        except InputError as error:
            failures[name] = error.problems[0].at(table.name, int(table.rows[(moves["scenario"] == name).argmax()]))
    moves = moves[moves["unit"].notna() & moves["scenario"].isin(markets)].reset_index(drop=True)
    shifts = [every_move[name] for name in markets]
    if scenarios is not None:
        refuse([each.within(phrase("scenario {name!r}: {message}", name=name)) for name, each in failures.items()])
        notes = [*table.notes, *_fraction_warnings(moves, table.name)]
        return ScenarioMarkets(pd.Index(list(markets)), list(markets.values()), shifts, moves, notes)
    notes = [
        each.at("").within(phrase("the scenario {name!r} is left out: {message}", name=Phrase(name))).with_level("note")
        for name, each in failures.items()
    ]
    phrases = {text: Phrase(text) for text in (*moves["scenario"].unique(), *moves["source"].unique(), *markets)}
    moves = moves.assign(scenario=moves["scenario"].map(phrases), source=moves["source"].map(phrases))
    return ScenarioMarkets(pd.Index([phrases[name] for name in markets]), list(markets.values()), shifts, moves, notes)


def _fraction_warnings(moves: pd.DataFrame, file: str) -> list[Message]:
    return [
        warning(
            "scenario-shifts-look-like-fractions",
            "no shift in {unit} is above {size:g}; shifts are in bp, % or points, not fractions",
            unit=unit,
            size=size,
        ).at(file)
        for unit, size in moves["shift"].abs().groupby(moves["unit"]).max().items()
        if 0 < size < _SMALLEST_LIKELY_SHIFT[str(unit)]
    ]


@dataclass(frozen=True, eq=False)
class ScenarioResults:
    """What each scenario does to each account, by full revaluation. Margin is not worked out again."""

    scenarios: ScenarioMarkets
    npv_change: Floats
    """Scenarios by accounts: the change of the trades' value in roubles, positive for a gain."""
    loss: Floats
    """Scenarios by accounts: what the account loses in roubles, positive for a loss. Collateral is not in it."""

    @classmethod
    def of(cls, book: Book, scenarios: Table | None) -> "ScenarioResults":
        """Revalue a book under a user's scenarios, or else under the built-in ones."""
        if book.orders is not None:
            return cls.of(book.orders.before, scenarios).with_orders(book)
        moved = scenario_markets(book.market, scenarios)
        return cls.from_npv_change(book, moved, _npv_changes(book.positions, moved.markets))

    @classmethod
    def from_npv_change(cls, book: Book, moved: ScenarioMarkets, npv_change: Floats) -> "ScenarioResults":
        """Work out the loss. Variation margin paid in a currency moves with it, as does the NPV that it settled.

        So a dollar swap whose dollar NPV stays the same neither gains nor loses when the dollar falls.
        """
        loss = 0.0 - npv_change
        for currency, received in book.vm_received.items():
            loss += np.outer([each.fx[currency] - book.market.fx[currency] for each in moved.markets], received)
        loss[np.abs(loss) < 1e-12 * np.abs(npv_change)] = 0  # Two equal amounts, rounded differently.
        return cls(moved, npv_change, loss)

    def with_orders(self, book: Book) -> "ScenarioResults":
        """The results of a book that is this one with more orders. Only those orders are revalued."""
        if book.orders is None:
            return self
        change = np.pad(self.npv_change, ((0, 0), (0, len(book.accounts) - self.npv_change.shape[1])))
        change[:, book.orders.rows] += _npv_changes(book.orders.positions, self.scenarios.markets)
        return self.from_npv_change(book, self.scenarios, change)

    @property
    def stress_loss(self) -> Floats:
        """Each account's largest loss, in roubles. It is zero if the account gains in every scenario."""
        return np.asarray(self.loss.max(axis=0, initial=0))

    def worst_table(self, accounts: pd.Index) -> pd.DataFrame:
        """The table `worst_scenarios`: the largest loss of each account that some scenario moves."""
        moved = np.flatnonzero(self.npv_change.any(axis=0) | self.loss.any(axis=0))
        worst = self.loss[:, moved].argmax(axis=0)
        labels = {"account": accounts[moved], "scenario": self.scenarios.names[worst]}
        return pd.DataFrame({**labels, "npv_change": self.npv_change[worst, moved], "loss": self.loss[worst, moved]})


def _npv_changes(positions: Positions, markets: Sequence[CalibratedMarket]) -> Floats:
    """Markets by rows: the gain in roubles. A block of flows that a market leaves unmoved is not valued again."""
    valuation, legs = positions.valuation, positions.netting.legs

    def block_changes(priced: tuple[Block, Accrual]) -> Floats:
        block, changes = priced[0], np.zeros((len(markets), legs.shape[0]))
        own, today = legs[:, block.legs], valuation.values(*priced, Scenarios())
        for at, market in enumerate(markets):
            if is_moved(block, valuation.market, market):
                changes[at] = own @ (block.members @ (valuation.on(market).values(*priced, Scenarios()) - today)[:, 0])
        return changes

    by_block = parallel_map(block_changes, list(valuation), "Revaluing under scenarios", len(valuation.portfolio))
    return sum(by_block, np.zeros((len(markets), legs.shape[0])))
