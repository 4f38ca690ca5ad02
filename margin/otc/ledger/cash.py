"""A day's cash: variation margin, settlements and interest.

Amounts are in their own currencies, and are positive when the member receives them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket
from instruments.pricing.portfolio import Portfolio
from instruments.pricing.pricer import Valuation
from instruments.trades.lifecycle import lifecycles
from margin.otc.book import DayStart
from margin.otc.ledger.matching import is_in
from margin.otc.variation import PreviousDay, paid_flows, paying_rows, previous_business_day, taken_as_settled
from marketdata.base.arrays import Ints
from marketdata.base.days import NO_DAY, date_of, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, note, warning
from marketdata.observations import KEYS
from marketdata.tables.table import Table

CASH_PARTS = ("vm", "settlements", "interest")


def settlement_table(
    portfolio: Portfolio,
    market: CalibratedMarket,
    variation: pd.DataFrame,
    previous: PreviousDay | None = None,
    previous_trades: Table | None = None,
) -> tuple[pd.DataFrame, list[Message]]:
    """The coupons, premiums and notionals that were paid since the previous day.

    The column `in_cash` is false for the trades that are taken as settled. If any other flow cannot be worked out, the
    day is refused: the NPV no longer holds that flow, so the call would be wrong by its whole amount.
    """
    trades = portfolio.table
    since = previous_business_day(market) if previous is None else previous.day
    notes = []
    try:
        parts = [paid_flows(trades, market, since, market.today, list(portfolio.groups))]
    except InputError as error:
        settled = taken_as_settled(variation, trades)[: len(trades)]
        parts = [paid_flows(trades.take(~settled), market, since, market.today)]
        notes = [
            warning(
                "settled-flows-not-listed",
                "today's flows of the trades taken as settled are not listed: {cause}",
                cause=each.at(""),
            )
            for each in error.problems
        ]
    if previous is not None and previous_trades is not None:
        if len(matured := _matured_and_dropped(variation, trades, previous_trades)):
            parts.append(paid_flows(matured, market, since, market.today))
        parts += [paid_flows(late, market, after, since) for late, after in _trades_to_catch_up(trades, previous)]
    table = mark_in_cash(
        pd.concat([each for each in parts if len(each)] or parts[:1], ignore_index=True), variation, trades
    )
    if not table["in_cash"].all():
        notes.append(
            note(
                "settled-flows-not-in-cash",
                "today's flows of the trades taken as settled are listed in settlements. They are left out of cash "
                "and due, and so is the variation margin that offsets them",
            )
        )
    return table, notes


def with_earlier_fixings(market: CalibratedMarket, earlier: Snapshot) -> CalibratedMarket:
    """The market with the fixings that only an earlier day's data has. Where both have a fixing, today's is used."""
    today = market.snapshot
    rows = pd.concat([today.observations, earlier.observations]).drop_duplicates(KEYS).sort_values("date")
    fixings = Snapshot.without_quotes(rows, date_of(today.today), today.model).fixings
    return replace(market, snapshot=replace(today, fixings=fixings))


def _matured_and_dropped(variation: pd.DataFrame, trades: Table, previous_trades: Table) -> Table:
    """The trades that made their last payment and are no longer in the file, as the previous day had them."""
    departed = variation.iloc[len(trades) :]
    matured = departed["id"][departed["status"] == "matured"]
    return previous_trades.take(is_in(previous_trades.frame["id"], matured[~is_in(matured, trades.frame["id"])]))


def _trades_to_catch_up(trades: Table, previous: PreviousDay) -> Iterator[tuple[Table, int]]:
    """Yield the trades that arrived late or have returned, grouped by the day after which their flows were missed."""
    late = previous.late & np.isnan(trades["vm_accumulated"])
    after: Ints = np.where(late, days(trades["trade_date"]) - 1, previous.last_seen)
    for day in np.unique(after[(after != NO_DAY) & (after < previous.day)]).tolist():
        yield trades.take(after == day), day


def mark_in_cash(settlements: pd.DataFrame, variation: pd.DataFrame, trades: Table) -> pd.DataFrame:
    """Add the column `in_cash`, which is true for the flows that count in `cash` and `due`."""
    settled = taken_as_settled(variation, trades)
    if lifecycles(trades):
        return settlements.assign(in_cash=~np.append(settled[: len(trades)], False)[paying_rows(settlements, trades)])
    return settlements.assign(in_cash=~is_in(settlements["id"], variation["id"][settled]))


def cash_table(pools: pd.DataFrame, settlements: pd.DataFrame) -> pd.DataFrame:
    """The table `account, currency, vm, settlements, interest, net`. Interest that was not computed counts as zero."""
    keys, flows = ["account", "currency"], settlements[settlements["in_cash"]]
    margin = pools.rename(columns={"pool": "currency"})[[*keys, "vm", "interest"]].assign(settlements=0.0)
    paid = flows[keys].assign(vm=0.0, interest=0.0, settlements=flows["amount"])
    rows = pd.concat([margin, paid]) if len(paid) else margin
    table = rows.groupby(keys)[list(CASH_PARTS)].sum().reset_index()
    return table.assign(net=table[list(CASH_PARTS)].sum(axis=1))


def day_start(valuation: Valuation, variation: pd.DataFrame, cash: pd.DataFrame) -> DayStart:
    """The state that a ledger's day starts from, given its tables `variation` and `cash`.

    Both a day that is being booked and a day that is read back get their start here, so their calls agree.
    """
    held, departed = variation.iloc[: len(valuation.portfolio)], variation.iloc[len(valuation.portfolio) :]
    keys = cash[["account", "currency"]]
    departed_vm = departed.groupby(["account", "pool"])["vm"].sum().reindex(pd.MultiIndex.from_frame(keys))
    other_cash = keys.assign(vm=departed_vm.fillna(0.0).to_numpy(), due=cash["settlements"] + cash["interest"])
    return DayStart.from_previous_day(valuation, (held["npv"] - held["vm"]).to_numpy(), other_cash)
