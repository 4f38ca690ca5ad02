"""Stress scenarios: a user's file or the built-in ones, as moved markets, and what each does to NPV."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from curves.market import CalibratedMarket
from curves.model.model import Model
from curves.scenarios.shifts import Ladder, Move, factor_units, shift_fault, shift_market
from instruments.pricing.accruals import Accrual
from instruments.pricing.blocks import Block
from instruments.pricing.pricer import Valuation, style_currency, style_curves, style_factors
from instruments.pricing.scenarios import Scenarios
from marketdata.base import words
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError, refuse, suggest
from marketdata.base.messages import Message, uncoded
from marketdata.base.parallel import parallel_map
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema, Unread
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source
from marketdata.tables.table import Table

SCENARIOS = Schema(
    "scenarios",
    (
        Column("scenario", "text", True, ("name", "сценарий"), warn_of_twins=True),
        Column("factor", "text", True, ("фактор", "риск фактор")),
        Column("tenor", "tenor", False, ("срок",)),
        Column("shift", "number", True, ("move", "shock", "сдвиг", "шок")),
        Column("source", "text", False, ("источник",)),
    ),
    unread=Unread(level="warning"),
)
BUILT_IN_FILE = Path(__file__).with_name("scenarios.csv")
_SMALLEST_LIKELY = {"bp": 0.5, "%": 0.5, "points": 0.1}
"""A file whose every shift in a unit is below this was probably typed as fractions."""


def read_scenarios(source: Source | list[Sheet], model: Model | None = None, reading: Reading = AS_FOUND) -> Table:
    """`scenario, factor, tenor, shift`, checked against a model's factors if one is given."""

    def check(table: Table) -> None:
        table.frame["factor"] = [":".join(map(words.code, text.split(":"))) for text in table.frame["factor"]]
        table.flag_repeats(["scenario", "tenor", "factor"])
        rows = table.frame.assign(parallel=table.frame["tenor"] == "")
        mixed = rows.groupby(["scenario", "factor"], observed=True)["parallel"].transform("nunique") > 1
        table.flag(mixed & rows["parallel"], "tenor", "is blank, but other rows give this factor by tenor; name one")
        table.flag(rows["tenor"].astype(object).str.contains("x"), "tenor", "is a FRA's; write one tenor, such as 6M")
        if model is not None:
            _check_factors(table, model)

    table = read_table(source, SCENARIOS, reading, check)
    if not len(table):
        raise InputError(uncoded("error", "holds no scenarios; add rows, or leave --scenarios out", table.name))
    return table


def _check_factors(table: Table, model: Model) -> None:
    known, factors = factor_units(model), table.frame["factor"].tolist()
    units = [known.get(factor) for factor in factors]
    unknown = [bool(factor) and factor not in known for factor in factors]
    table.flag(unknown, "factor", lambda at: f"unknown factor {factors[at]!r}; {suggest(factors[at], known)}")
    dated = np.array([unit == "%" for unit in units], dtype=bool) & (table.frame["tenor"] != "").to_numpy()
    table.flag(dated, "tenor", "an FX rate moves as a whole; leave the tenor blank")
    shifts = np.nan_to_num(table["shift"]).tolist()
    faults = [shift_fault(shift, unit) if unit else "" for shift, unit in zip(shifts, units, strict=True)]
    table.flag([bool(fault) for fault in faults], "shift", faults.__getitem__)


@cache
def _built_in() -> Table:
    return read_scenarios(BUILT_IN_FILE)


def moves_of(table: Table) -> dict[str, Move]:
    """Each scenario's move, in the order of the file."""
    moves: dict[str, dict[str, Ladder]] = {}
    for scenario, factor, tenor, shift in table.frame[["scenario", "factor", "tenor", "shift"]].itertuples(index=False):
        shifts, tenors = moves.setdefault(scenario, {}).get(factor, Ladder(()))
        moves[scenario][factor] = Ladder((*shifts, shift), (*tenors, tenor) if tenor else ())
    return dict(moves)


class Stressed(NamedTuple):
    """A market under each scenario."""

    markets: Mapping[str, CalibratedMarket]
    moves: pd.DataFrame
    """`scenario, factor, tenor, shift, unit, source`."""
    notes: Sequence[Message]


def stressed(market: CalibratedMarket, scenarios: Table | None) -> Stressed:
    """Under a user's scenarios, or else the built-in ones.

    A move that this market cannot make is refused if it is the user's, and left out with a note if it is built in.
    """
    table, units = _built_in() if scenarios is None else scenarios, factor_units(market.model)
    moves = table.frame[["scenario", "factor", "tenor"]].astype(object).assign(shift=table["shift"])
    moves = moves.assign(unit=moves["factor"].map(units), source=table.frame["source"].astype(object))
    markets, problems = {}, []
    for name, move in moves_of(table).items():
        try:
            markets[name] = shift_market(market, move)
        except InputError as error:
            row = int(table.rows[(moves["scenario"] == name).to_numpy()][0])
            problems.append(uncoded("error", f"scenario {name!r}: {error.problems[0].message}", table.name, row))
    moves = moves[moves["unit"].notna() & moves["scenario"].isin(markets)].reset_index(drop=True)
    if scenarios is None:
        return Stressed(markets, moves, [uncoded("note", f"left out: {each.message}") for each in problems])
    refuse(problems)
    return Stressed(markets, moves, [*table.notes, *_unit_notes(moves, table.name)])


def _unit_notes(moves: pd.DataFrame, file: str) -> list[Message]:
    largest = moves["shift"].abs().groupby(moves["unit"]).max()
    return [
        uncoded(
            "warning", f"{file}: no shift in {unit} is above {size:g}; shifts are in bp, % or points, not fractions"
        )
        for unit, size in largest.items()
        if 0 < size < _SMALLEST_LIKELY[str(unit)]
    ]


def is_moved(block: Block, before: CalibratedMarket, after: CalibratedMarket) -> bool:
    """Whether a block's values may differ between two markets. `shifted` keeps what it does not move."""
    currency, curves = style_currency(block.style), style_curves(block.style, before.model)
    if after.snapshot is not before.snapshot or after.fx[currency] != before.fx[currency]:
        return True
    if any(after.calibrations[name] is not before.calibrations[name] for name in curves):
        return True
    volatilities = ((after.smiles, before.smiles), (after.normal_volatilities, before.normal_volatilities))
    is_option = style_factors(block.style, before.model) != curves
    return is_option and any(new[name] is not old[name] for new, old in volatilities for name in old)


def npv_changes(valuation: Valuation, held: sparse.csr_array, markets: Sequence[CalibratedMarket]) -> Floats:
    """Markets by holders: the gain in roubles by full revaluation. `held` is holders by distinct legs."""

    def gains(priced: tuple[Block, Accrual]) -> Floats:
        block, found = priced[0], np.zeros((len(markets), held.shape[0]))
        own, today = held[:, block.legs], valuation.values(*priced, Scenarios())
        for at, market in enumerate(markets):
            if is_moved(block, valuation.market, market):
                found[at] = own @ (block.members @ (valuation.on(market).values(*priced, Scenarios()) - today)[:, 0])
        return found

    found = parallel_map(gains, list(valuation), "Revaluing under scenarios", len(valuation.portfolio))
    return sum(found, np.zeros((len(markets), held.shape[0])))
