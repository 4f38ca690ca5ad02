"""The tables and notes of `kopeck curves`, for one date or two."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.analysis.lookups import DateOrTenor, DatesOrTenors, to_days
from curves.analysis.notes import market_notes
from curves.analysis.policy_path import policy_paths
from curves.analysis.tables import SUMMARY_TENORS, fx_table, points_table, quotes_table, smiles_table, summary_table
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket
from curves.term_structures.curve import KEY_TENORS
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, counted, format_list, note, phrase, problem
from marketdata.base.notes import Findings
from marketdata.kinds import GIVEN_POINTS


class _Comparison(NamedTuple):
    """The keys that match a table's rows between two dates, and the columns whose changes are shown."""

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
    """Return the tables `points`, `quotes`, `smiles`, `fx_rates`, `summary` and `meetings`, with the notes.

    `at` gives the dates or tenors of `points`. By default they are the key tenors.
    """
    wanted = point_labels(at)
    quotes, paths = quotes_table(market), policy_paths(market)
    tables = {
        "points": points_table(market, [str(each) for each in wanted], to_days(wanted, market.today)),
        "quotes": quotes,
        "smiles": smiles_table(market),
        "fx_rates": fx_table(market),
        "summary": summary_table(market),
    }
    notes = [*inputs.notes, *market_notes(market, market.calibrations, market.fx), *paths.notes]
    return Findings({**tables, **paths.tables}, [*notes, *_unused_quote_notes(quotes), *_unbuilt_curve_notes(market)])


def point_labels(at: DatesOrTenors | None) -> list[DateOrTenor]:
    """Return the dates or tenors that a user has asked for, by default the key tenors."""
    if isinstance(at, str):
        at = [each.strip() for each in at.split(",") if each.strip()]
    wanted = list(KEY_TENORS if at is None else [at] if isinstance(at, dt.date | np.datetime64) else at)
    if not wanted:
        raise InputError(problem("no-curve-points", "{arg.at} is empty; give tenors or dates, such as 1Y,2030-01-15"))
    return wanted


def _unused_quote_notes(quotes: pd.DataFrame) -> Iterator[Message]:
    """Count the quotes that no curve uses. Given curves that are not used have a note of their own."""
    quotes = quotes[~quotes["instrument"].isin(GIVEN_POINTS)]
    used = quotes.groupby(["quoted_under", "instrument", "tenor", "end"], sort=False, dropna=False)["used"].any()
    if len(counts := used[~used].groupby("quoted_under", sort=False).size()):
        yield note(
            "unused-quotes",
            "{count} not used: {names}; the quotes table says why",
            count=counted("{n} quote", "{n:,} quotes", int(counts.sum())),
            names=format_list([f"{name} ({count})" for name, count in counts.items()], 15),
        )


def _unbuilt_curve_notes(market: CalibratedMarket) -> Iterator[Message]:
    """Yield one note for the curves that lack their own quotes, and one for each other thing that curves wait for."""
    by_reason: dict[Text, list[str]] = {}
    for name, failure in market.failures.items():
        first = failure.problems[0]
        lacks_own_quotes = first.code == "missing-quotes" and first.fields["curve"] == name
        by_reason.setdefault(phrase("no quotes") if lacks_own_quotes else first.at(""), []).append(name)
    for reason, names in by_reason.items():
        yield note("curves-not-built", "not built: {curves} ({reason})", curves=format_list(names, 20), reason=reason)


def compare_findings(current: Findings, other: Findings, other_date: dt.date) -> Findings:
    """Add another date's values, and the changes since then, to the tables.

    The new table `changes` holds the changes of the summary's zero rates in basis points.
    """
    tables = dict(current.tables)
    for name, comparison in _COMPARISONS.items():
        tables[name] = _merge_compared(tables[name], other.tables[name], comparison)
    tables["changes"] = _changes(current.tables, other.tables)
    context = phrase("on {date}: {message}", date=other_date)
    notes = [each.within(context) for each in other.notes if each.level == "warning" and each not in current.notes]
    if alone := sorted(set(current.tables["summary"]["curve"]) ^ set(other.tables["summary"]["curve"])):
        notes.append(
            note(
                "curves-not-compared",
                "these curves are built on one of the two dates only, so they are not compared: {curves}",
                curves=format_list(alone, 20),
            )
        )
    return Findings(tables, [*current.notes, *notes], {"compared": other_date.isoformat()})


def _merge_compared(current: pd.DataFrame, other: pd.DataFrame, comparison: _Comparison) -> pd.DataFrame:
    keys, values = list(comparison.keys), [*comparison.in_basis_points, *comparison.in_own_unit]
    other = other[[*keys, *values]].drop_duplicates(keys)
    both = current.merge(other, how="left", on=keys, suffixes=("", "_compared"))
    changes = {name: both[name] - both[f"{name}_compared"] for name in values}
    return both.assign(
        **{f"{name}_change_bp": 100 * changes[name] for name in comparison.in_basis_points},
        **{f"{name}_change": changes[name] for name in comparison.in_own_unit},
    )


def _changes(current: Mapping[str, pd.DataFrame], other: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    both = _merge_compared(current["summary"], other["summary"], _Comparison(["curve"], list(SUMMARY_TENORS)))
    return both[["curve", *(f"{name}_change_bp" for name in SUMMARY_TENORS)]]
