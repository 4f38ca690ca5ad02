"""Split the change in NPV between two booked days into carry, flows paid, each curve, each currency and volatility.

Amounts are in roubles, and are positive for the member's gain.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket, FrozenMap
from instruments.base.legs import Vanillas
from instruments.pricing.blocks import Block
from instruments.pricing.pricer import Valuation, capped_index, style_currency, style_curves
from instruments.pricing.scenarios import Scenarios
from margin.otc.book import Book, spot_rates
from margin.otc.ledger.days import StoredDay
from margin.otc.ledger.events import ids_with_events
from margin.otc.ledger.matching import TradeMatch, is_in
from marketdata.base.arrays import Floats, Mask

PARTS = (
    "carry",
    "flows",
    "fixings",
    "rates",
    "fx",
    "volatility",
    "model",
    "events",
    "amended_trades",
    "removed_trades",
    "new_trades",
)
_PART_OF_STEP = {
    "time": "carry",
    "events": "events",
    "parameters": "model",
    "removed_trades": "removed_trades",
    "new_trades": "new_trades",
}
"""The steps of the explain that are not split by risk factor, each with its part in `pnl`."""
_TENTH_OF_A_KOPECK = 0.001
_Key = tuple[str, str]
"""A part and a risk factor. The factor is blank in a part that has none."""


class BookedChange(NamedTuple):
    """What the ledger holds about two days and the days between them. It can be used after the ledger is closed."""

    first: StoredDay
    last: StoredDay
    match: TradeMatch
    before: pd.DataFrame
    after: pd.DataFrame
    """The `im` and `npv_rub` of the first and of the last day. Both have a row for every account of either day."""
    flows: pd.DataFrame
    """The settlements that counted in cash after the first day, up to and including the last day."""
    first_trades: pd.DataFrame
    """The `account`, `pool`, `npv` and `last_payment` of each of the first day's trades."""
    vanished: Mask
    """Whether each of those trades left the book before its maturity, on any of the days."""
    with_events: pd.Series
    """The ids of the trades that have had an event since the first day."""
    interest: pd.DataFrame
    """The `account`, `currency` and `interest` of each day after the first."""

    @classmethod
    def read(cls, first: StoredDay, last: StoredDay, match: TradeMatch) -> "BookedChange":
        """Read the change from the open ledger. `match` pairs the two days' trades."""
        ledger, flows, vanished, interest = first.preload().ledger, [], [], []
        for stored in (StoredDay(ledger, date) for date in ledger.dates() if first.date < date <= last.date):
            rows = stored.table("variation", ["id", "status"])
            vanished.append(rows["id"][rows["status"] == "vanished"])
            flows.append(stored.settlements)
            interest.append(stored.cash[["account", "currency", "interest"]])
        accounts = pd.Index(sorted({*first.figures.index, *last.figures.index}), dtype="str")
        settlements = pd.concat(flows, ignore_index=True)
        return cls(
            first=first,
            last=last,
            match=match,
            before=first.figures.reindex(accounts, fill_value=0.0),
            after=last.figures.reindex(accounts, fill_value=0.0),
            flows=settlements[settlements["in_cash"]],
            first_trades=first.table("variation", ["account", "pool", "npv", "last_payment"]).iloc[: len(match.before)],
            vanished=is_in(match.before.frame["id"], pd.concat(vanished)),
            with_events=ids_with_events(first, last),
            interest=pd.concat(interest, ignore_index=True).query("interest != 0"),
        )

    def accounts_table(self) -> pd.DataFrame:
        """Each account's initial margin and NPV on both days, and their changes. The ledger must be open."""
        columns: dict[str, pd.Series] = {}
        for name, figure in (("im", "im"), ("npv", "npv_rub")):
            before, after = self.before[figure], self.after[figure]
            columns |= {f"{name}_before": before, f"{name}_after": after, f"{name}_change": after - before}
        addons = {"before": self.first.placeholder_addon, "after": self.last.placeholder_addon}
        if any(map(len, addons.values())):
            for when, addon in addons.items():
                columns[f"placeholder_addon_{when}"] = addon.reindex(self.before.index, fill_value=0.0)
        return pd.DataFrame(columns).rename_axis("account").reset_index()


class Pnl:
    """Collects each account's change in NPV by part and by risk factor, from the steps of the explain."""

    def __init__(self, accounts: pd.Index) -> None:
        self._accounts = accounts
        self._amounts: dict[_Key, Floats] = defaultdict(lambda: np.zeros(len(accounts)))
        self._interest = pd.Series(dtype=float)

    def add_market_step(self, part: str, by_factor: Mapping[str, pd.Series]) -> None:
        """Add a move of the market. `by_factor` is the result of `npv_change_by_factor`."""
        for factor, by_account in by_factor.items():
            self._amounts[part, factor] += by_account.reindex(self._accounts, fill_value=0.0).to_numpy()

    def add_other_steps(self, npv_changes: Mapping[str, Floats]) -> None:
        """Add the steps that are not moves of the market. `npv_changes` has an array by account for every step."""
        for step, part in _PART_OF_STEP.items():
            self._amounts[part, ""] += npv_changes.get(step, 0.0)

    def add_interest(self, change: BookedChange, last: Book) -> None:
        """Add the interest on variation margin, at the last day's `SPOT`. It is no part of the change in NPV."""
        rates, rows = spot_rates(last.market), change.interest
        rates = rates if set(rows["currency"]) <= set(rates) else change.first.spots | rates
        self._interest = (rows["interest"] * rows["currency"].map(rates).astype(float)).groupby(rows["account"]).sum()

    def reclassify(
        self, change: BookedChange, first_fx: Mapping[str, float], last: Book, without_events: pd.DataFrame | None
    ) -> None:
        """Move amounts between the parts, so that every part except `flows` is pure profit or loss.

        A trade that ran to its end counts as carried, not as removed. An amended trade is neither removed nor new.
        `first_fx` gives roubles per unit of each currency on the first day's market. `without_events` holds the flows
        that the trades with events would have paid without them: those are carried, and the rest is the events' effect.
        """
        match, first_trades = change.match, change.first_trades
        had_events = is_in(match.before.frame["id"], change.with_events)
        now_amended = match.amended & ~is_in(match.after.frame["id"], change.with_events)
        amended = match.on_earlier_day(now_amended)
        carried = ~amended & ~had_events & (~change.vanished | match.on_earlier_day(match.unchanged))
        matured = carried & (first_trades["last_payment"] <= pd.Timestamp(last.date))
        for part, rows in (("carry", first_trades[matured]), ("amended_trades", first_trades[amended])):
            old_npv = rows["npv"] * rows["pool"].map(first_fx).astype(float).fillna(0.0)
            self._transfer((part, ""), ("removed_trades", ""), rows["account"], old_npv)
        accounts, new_npv = match.after["account"][now_amended], last.valuation.npv_rub[now_amended]
        self._transfer(("new_trades", ""), ("amended_trades", ""), accounts, new_npv)

        ids, first_ids = change.flows["id"], match.before.frame["id"]
        payers = [is_in(ids, first_ids[carried]), is_in(ids, first_ids[amended]), is_in(ids, match.after.frame["id"])]
        parts = np.select(payers, ["carry", "amended_trades", "new_trades"], "removed_trades")
        flows = change.flows.assign(part=np.where(is_in(ids, change.with_events), "events", parts))
        if without_events is not None and len(without_events):
            moved = [
                without_events.assign(part="carry"),
                without_events.assign(part="events", amount=-without_events["amount"]),
            ]
            flows = pd.concat([each[["part", "account", "currency", "amount"]] for each in (flows, *moved)])
        self._separate_flows(flows, change.first.spots, spot_rates(last.market))

    def _separate_flows(self, flows: pd.DataFrame, first: Mapping[str, float], last: Mapping[str, float]) -> None:
        """Take the flows out of their trades' parts. `first` and `last` are the two days' `SPOT` rates.

        A flow counts at the last day's rate. What a carried trade's flow gained from the move in that rate is `fx`.
        """
        for (part, currency), own in flows.groupby(["part", "currency"]):
            rate = last.get(str(currency), first.get(str(currency), 0.0))
            self._transfer(("flows", str(currency)), (str(part), ""), own["account"], own["amount"] * rate)
            if part == "carry":
                gain = own["amount"] * (rate - first.get(str(currency), rate))
                self._transfer(("carry", ""), ("fx", str(currency)), own["account"], gain)

    def _transfer(self, source: _Key, target: _Key, accounts: pd.Series, amounts: pd.Series | Floats) -> None:
        """Subtract each amount from its account's `source`, and add it to the account's `target`."""
        rows = self._accounts.get_indexer(pd.Index(accounts))
        totals = np.bincount(rows[rows >= 0], np.asarray(amounts)[rows >= 0], len(self._accounts))
        self._amounts[source] -= totals
        self._amounts[target] += totals

    def table(self) -> pd.DataFrame:
        """The table `account, part, factor, amount, interest`, without the rows that are zero.

        An account's interest on variation margin stands in its row for `carry`.
        """
        keys = sorted({("carry", ""), *self._amounts}, key=lambda key: (PARTS.index(key[0]), key[1]))
        amounts = np.reshape([self._amounts[key] for key in keys], (len(keys), len(self._accounts))).T
        interest = np.zeros(amounts.shape)
        interest[:, keys.index(("carry", ""))] = self._interest.reindex(self._accounts, fill_value=0.0)
        account, key = np.nonzero(np.maximum(np.abs(amounts), np.abs(interest)) >= _TENTH_OF_A_KOPECK)
        parts, factors = (pd.array([each[at] for each in keys], dtype="str") for at in (0, 1))
        columns = {"account": self._accounts[account], "part": parts[key], "factor": factors[key]}
        return pd.DataFrame(columns | {"amount": amounts[account, key], "interest": interest[account, key]})


def npv_change_by_factor(part: str, old: Valuation, after: Book) -> dict[str, pd.Series]:
    """Split each account's change in NPV in one market step by curve, currency or volatility.

    `old` has the same trades and date as `after`. `part` is `rates`, `fx` or `volatility`.
    """
    new = after.valuation
    changes: dict[str, Floats] = defaultdict(lambda: np.zeros(len(new.leg_values)))
    for block, accrual in old:
        leg_values = old.leg_values[block.legs]
        *earlier_moves, (last_factor, _) = _factor_moves(part, block, old.market, new.market)
        for factor, market in earlier_moves:
            # The old fixings stay. Today's fixings belong to the curve that projects the index, which moves last.
            moved = block.members @ old.on(market).values(block, accrual, Scenarios())[:, 0]
            changes[factor][block.legs], leg_values = moved - leg_values, moved
        changes[last_factor][block.legs] += new.leg_values[block.legs] - leg_values
    legs = after.positions.netting.legs
    return {factor: pd.Series(legs @ change, after.accounts) for factor, change in changes.items()}


def _factor_moves(
    part: str, block: Block, before: CalibratedMarket, after: CalibratedMarket
) -> Iterator[tuple[str, CalibratedMarket]]:
    """Yield the factors that move a block in this step, each with the market after that factor has moved."""
    if part == "rates":
        # In this step FX rates move only by the curves' carry from spot to today, so they go with the first curve.
        market = replace(before, fx=after.fx)
        for name in style_curves(block.style, after.model):
            market = replace(market, calibrations=FrozenMap({**market.calibrations, name: after.calibrations[name]}))
            yield name, market
    elif part == "fx":
        yield _moved_currency(block, before, after), after
    else:
        yield block.style.pair if isinstance(block.style, Vanillas) else capped_index(block.style), after


def _moved_currency(block: Block, before: CalibratedMarket, after: CalibratedMarket) -> str:
    """The currency whose move changed a block's value.

    That is the block's own currency if its rate moved. Otherwise a new spot rate has moved one of the block's curves,
    because the swap points stayed the same.
    """
    own = style_currency(block.style)
    moved = [currency for currency, rate in after.fx.items() if rate != before.fx.get(currency, rate)]
    pairs = "".join(after.model.curve[name].pair or "" for name in style_curves(block.style, after.model))
    return own if own in moved else next((each for each in moved if each in pairs), next(iter(moved), own))
