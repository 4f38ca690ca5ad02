"""The tables and notes of `kopeck curves`, for one date or two."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.analysis.lookups import DatesOrTenors, to_days
from curves.analysis.notes import market_notes
from curves.analysis.policy_path import policy_paths
from curves.analysis.tables import SUMMARY_TENORS, fx_table, points_table, quotes_table, smiles_table, summary_table
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket
from curves.term_structures.curve import KEY_TENORS
from marketdata.base.errors import InputError, plural, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.notes import Findings
from marketdata.kinds import GIVEN_POINTS


class _Comparison(NamedTuple):
    keys: Sequence[str]
    in_basis_points: Sequence[str] = ()
    in_own_unit: Sequence[str] = ()


_COMPARISONS = {
    "points": _Comparison(["curve", "tenor"], ["zero", "forward"], ["discount"]),
    "quotes": _Comparison(["curve", "instrument", "tenor", "start", "end", "quoted_under"], in_own_unit=["quote"]),
    "smiles": _Comparison(["pair", "tenor"], in_own_unit=["atm", "rr", "bf"]),
    "fx_rates": _Comparison(["pair"], in_own_unit=["spot"]),
    "meetings": _Comparison(["curve", "meeting"], ["rate"]),
}


def curve_findings(inputs: MarketInputs, market: CalibratedMarket, at: DatesOrTenors | None = None) -> Findings:
    """`points` at these dates or tenors, `quotes`, `smiles`, `fx_rates`, `summary` and `meetings`."""
    if isinstance(at, str):
        at = [each.strip() for each in at.split(",") if each.strip()]
    wanted = list(KEY_TENORS if at is None else [at] if isinstance(at, dt.date | np.datetime64) else at)
    if not wanted:
        raise InputError("--at is empty; give tenors or dates, such as 1Y,2030-01-15")
    quotes, paths = quotes_table(market), policy_paths(market)
    tables = {
        "points": points_table(market, [str(each) for each in wanted], to_days(wanted, market.today)),
        "quotes": quotes,
        "smiles": smiles_table(market),
        "fx_rates": fx_table(market),
        "summary": summary_table(market),
    }
    notes = [*inputs.notes, *market_notes(market, market.calibrations, market.fx), *paths.notes]
    return Findings({**tables, **paths.tables}, [*notes, *_unused(quotes), *_not_built(market)])


def _unused(quotes: pd.DataFrame) -> list[Message]:
    """Count the quotes that no curve uses. Given curves that are not used have a note of their own."""
    quotes = quotes[~quotes["instrument"].isin(GIVEN_POINTS)]
    used = quotes.groupby(["quoted_under", "instrument", "tenor", "end"], sort=False, dropna=False)["used"].any()
    counts = used[~used].groupby("quoted_under", sort=False).size()
    listed = some([f"{name} ({count})" for name, count in counts.items()], 15)
    text = f"{plural(int(counts.sum()), 'quote')} not used: {listed}; the quotes table says why"
    return [uncoded("note", text)] if len(counts) else []


def _not_built(market: CalibratedMarket) -> list[Message]:
    """Curves that wait for one and the same thing share a line; those that only lack their own quotes share another."""
    waiting: dict[str, list[str]] = {}
    for name, gap in market.gaps.items():
        reason = gap.problems[0].message
        waiting.setdefault("no quotes" if f" {name} " in reason else reason, []).append(name)
    return [uncoded("note", f"not built: {some(names, 20)} ({reason})") for reason, names in waiting.items()]


def compare_findings(ours: Findings, theirs: Findings, their_date: dt.date) -> Findings:
    """Our tables with another date's values and the change since, and `changes`: the summary's in basis points."""
    tables = dict(ours.tables)
    for name, comparison in _COMPARISONS.items():
        tables[name] = _beside(tables[name], theirs.tables[name], comparison)
    tables["changes"] = _changes(ours.tables, theirs.tables)
    notes = [uncoded(note.level, f"on {their_date}: {note.message}") for note in theirs.notes if note not in ours.notes]
    notes = [note for note in notes if note.level == "warning"]
    if alone := sorted(set(ours.tables["summary"]["curve"]) ^ set(theirs.tables["summary"]["curve"])):
        notes.append(uncoded("note", f"built on one of the two dates only, so not compared: {some(alone, 20)}"))
    return Findings(tables, [*ours.notes, *notes], {"compared": their_date.isoformat()})


def _beside(ours: pd.DataFrame, theirs: pd.DataFrame, comparison: _Comparison) -> pd.DataFrame:
    keys, values = list(comparison.keys), [*comparison.in_basis_points, *comparison.in_own_unit]
    theirs = theirs[[*keys, *values]].drop_duplicates(keys)
    both = ours.merge(theirs, how="left", on=keys, suffixes=("", "_compared"))
    changes = {name: both[name] - both[f"{name}_compared"] for name in values}
    return both.assign(
        **{f"{name}_change_bp": 100 * changes[name] for name in comparison.in_basis_points},
        **{f"{name}_change": changes[name] for name in comparison.in_own_unit},
    )


def _changes(ours: Mapping[str, pd.DataFrame], theirs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    both = _beside(ours["summary"], theirs["summary"], _Comparison(["curve"], list(SUMMARY_TENORS)))
    return both[["curve", *(f"{name}_change_bp" for name in SUMMARY_TENORS)]]
