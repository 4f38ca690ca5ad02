"""Match two days' trades by id, and describe the amendments: which terms changed, and what that cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from curves.calibration.build import build_market
from curves.data.snapshot import Snapshot
from curves.model.model import RUB
from instruments.base.cells import NOTIONAL_SCHEDULE, find_positions
from instruments.pricing.portfolio import resolve_portfolio
from instruments.pricing.pricer import Valuation, required_curves
from instruments.trades.lifecycle import has_news, lifecycles, shares_after
from instruments.trades.table import changed_terms
from marketdata.base.arrays import Floats, Ints, Mask, mask_at
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Phrase, counted, format_list, phrase, warning
from marketdata.tables.table import Table

NO_AMENDMENTS = pd.DataFrame(columns=["id", "account", "pool", "terms", "npv_change"], dtype="str").astype(
    {"npv_change": float}
)
_MAX_WARNINGS = 5
_TermValue = str | float | pd.Timestamp


@dataclass(frozen=True, eq=False)
class TradeMatch:
    """The trades of two days, matched by id. Each array has one value for each trade of the later day."""

    before: Table
    after: Table

    @cached_property
    def row(self) -> Ints:
        """Each trade's position among the earlier trades, or −1 if it was not there."""
        row = find_positions(self.after["id"], self.before["id"])
        # A trade that has left an account may still have a row there, under the same id.
        for earlier in (at for at, each in lifecycles(self.before).items() if each.added):
            place = self.before["id"][earlier], self.before["account"][earlier]
            row[self._with_events.get(place, [])] = earlier
        return row

    @cached_property
    def _with_events(self) -> dict[tuple[str, str], int]:
        return {(self.after["id"][at], self.after["account"][at]): at for at in lifecycles(self.after)}

    @cached_property
    def changes(self) -> dict[str, Mask]:
        """For each column, the trades whose value in it has changed."""
        changes = changed_terms(self.before, self.after, self.row)
        if "notional" in changes and lifecycles(self.after):
            # The export may show a reduction on the day of its event or on a later one. That is no amendment.
            old, new = (_notionals_left(table) for table in (self.before, self.after))
            reduced = has_news(self.after, "reduced") | np.isclose(old[self.row], new, rtol=1e-9, atol=0)
            for name in changes.keys() & {"notional", "amortisation", NOTIONAL_SCHEDULE}:
                changes[name] = changes[name] & ~(
                    reduced & (self.after["notional"] != self.before["notional"][self.row])
                )
        return changes

    @cached_property
    def unchanged(self) -> Mask:
        """Whether the earlier day had the trade on the same terms."""
        return np.asarray(np.logical_and.reduce([self.row >= 0, *(~each for each in self.changes.values())]))

    @property
    def amended(self) -> Mask:
        """Whether the earlier day had the trade on other terms."""
        return (self.row >= 0) & ~self.unchanged

    def on_earlier_day(self, trades: Mask) -> Mask:
        """Mark these trades of the later day among the earlier day's trades. Each of them must have been there."""
        return mask_at(self.row[trades], len(self.before))


def _notionals_left(trades: Table) -> Floats:
    shares = shares_after(trades, np.iinfo(np.int64).max)
    return np.asarray(trades["notional"] * (1 if shares is None else shares))


def is_in(ids: pd.Series, others: pd.Series) -> Mask:
    """Whether each id is one of `others`. It is faster than `isin`, because only the shorter list is hashed."""
    if len(ids) < len(others):
        others = others[find_positions(others, ids) >= 0] if len(ids) else ids
    return find_positions(ids, others) >= 0 if len(others) else np.zeros(len(ids), dtype=bool)


def value_trades(trades: Table, snapshot: Snapshot, every_curve: bool = False) -> Valuation:
    """Price trades on a day's market data. Only the curves that they need are built, unless `every_curve` is set."""
    portfolio = resolve_portfolio(trades, snapshot)
    curves = None if every_curve else required_curves(portfolio, snapshot.model)
    return Valuation(portfolio, build_market(snapshot, curves))


def amendment_table(
    match: TradeMatch, previous_market: Snapshot, variation: pd.DataFrame
) -> tuple[pd.DataFrame, list[Message]]:
    """The table `id, account, pool, terms, npv_change` with the largest change first, and warnings on the largest.

    `npv_change` is the part of the day's variation margin that no market move caused. It is the NPV on the new terms
    less the NPV on the old terms, both on the previous day's market and in the pool's currency.
    """
    status = variation["status"].iloc[: len(match.after)]
    trades = np.flatnonzero((status == "amended") | (has_news(match.after, "reduced") & match.amended))
    if not len(trades):
        return NO_AMENDMENTS.copy(), []
    rows, changes = variation.iloc[trades].reset_index(drop=True), _term_changes(match, trades)
    old_npv = (rows["npv"] - rows["vm"]).to_numpy()
    table = rows[["id", "account", "pool"]].assign(
        terms=["; ".join(f"{term} {_as_text(old)} → {_as_text(new)}" for term, old, new in own) for own in changes],
        npv_change=_npv_or_nan(match.after.take(mask_at(trades, len(match.after))), previous_market) - old_npv,
    )
    table = table.sort_values("npv_change", key=lambda each: -each.abs(), na_position="first")
    return table.reset_index(drop=True), list(
        _amendment_warnings(table, changes, {RUB: 1.0, **previous_market.fx.spots()})
    )


def _term_changes(match: TradeMatch, trades: Ints) -> list[list[tuple[str, _TermValue, _TermValue]]]:
    """For each of these trades, the columns that changed, each with its old and its new value."""
    changes: list[list[tuple[str, _TermValue, _TermValue]]] = [[] for _ in trades]
    for term, changed in match.changes.items():
        places = np.flatnonzero(changed[trades])
        old = match.before.frame[term].iloc[match.row[trades[places]]]
        new = match.after.frame[term].iloc[trades[places]]
        for place, old_value, new_value in zip(places.tolist(), old.tolist(), new.tolist(), strict=True):
            changes[place].append((term, old_value, new_value))
    return changes


def _as_text(value: _TermValue) -> str:
    """A term's value as the ledger stores it in `amendments`."""
    if pd.isna(value) or value == "":
        return "blank"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return value if isinstance(value, str) else f"{value:,.15g}"


def _as_field(value: _TermValue) -> Phrase | str | pd.Timestamp:
    """A term's value for a message, which shows it in the reader's language."""
    if pd.isna(value) or value == "":
        return phrase("blank")
    return value if isinstance(value, str | pd.Timestamp) else phrase("{value:,.15g}", value=value)


def _npv_or_nan(trades: Table, snapshot: Snapshot) -> Floats:
    """Each trade's NPV in its pool's currency, or NaN for all of them if the market lacks something that they need."""
    try:
        return value_trades(trades, snapshot).npv
    except InputError:
        return np.full(len(trades), np.nan)


def _amendment_warnings(
    table: pd.DataFrame, changes: list[list[tuple[str, _TermValue, _TermValue]]], rates: dict[str, float]
) -> Iterator[Message]:
    """Warn of the first rows of the table. Its index gives each row's position in `changes`."""
    for place, trade, account, pool, _, npv_change in table.head(_MAX_WARNINGS).itertuples():
        terms = [
            phrase("{term} {old} → {new}", term=term, old=_as_field(old), new=_as_field(new))
            for term, old, new in changes[place]
        ]
        fields = {"id": trade, "account": account, "terms": format_list(terms, len(terms), "; ")}
        if np.isnan(npv_change):
            yield warning(
                "amended-trade",
                "trade {id} of {account} was amended: {terms}. The effect on its NPV is in today's VM, but the "
                "previous day's market cannot price that effect separately",
                **fields,
            )
        else:
            yield warning(
                "amended-trade",
                "trade {id} of {account} was amended: {terms}. That alone changes its NPV by {npv_change:+z,.2f} "
                "{pool}, which is in today's VM",
                npv_change=npv_change,
                pool=pool,
                **fields,
            ).with_amount(npv_change * rates.get(pool, np.nan))
    if (more := len(table) - _MAX_WARNINGS) > 0:
        yield warning(
            "amended-trade",
            "the table amendments lists {more}",
            more=counted("{n} more amended trade", "{n:,} more amended trades", more),
        )
