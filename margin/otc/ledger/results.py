"""A day's results, which follow from its inputs and from the days before it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from instruments.pricing.pricer import Valuation
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.accounts import Accounts
from margin.otc.ledger.amendments import amendment_table
from margin.otc.ledger.cash import cash_table, due, settlement_table
from margin.otc.ledger.day import Day, TwoDays, among
from margin.otc.ledger.storage import Ledger
from margin.otc.variation import CARRIED, Previous, paid_back, pool_totals, variation_margin
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import NO_DAY, days
from marketdata.base.messages import Message
from marketdata.base.progress import stage


class DayResults(NamedTuple):
    """`tables` are those that the ledger keeps."""

    accounts: Accounts
    tables: dict[str, pd.DataFrame]
    notes: list[Message]


class _Movements(NamedTuple):
    variation: pd.DataFrame
    settlements: pd.DataFrame
    amendments: pd.DataFrame
    notes: list[Message]


def day_results(today: Day, risk: Sensitivities, ledger: Ledger, since: TwoDays | None) -> DayResults:
    """`since` pairs the ledger's previous day with today. The call includes today's cash, which is yet to be paid."""
    stage("Variation margin")
    vanished = None if since is None else ledger.table(since.before.date, "paid_back")
    variation, settlements, amendments, notes = _since_the_previous_day(risk.valuation, ledger, since, vanished)
    pools = pool_totals(variation)
    cash = cash_table(pools, settlements)
    accounts = Accounts(risk, today.parameters, today.collateral, also=cash["account"])
    tables = {
        "accounts": _account_table(accounts, pools, cash),
        "components": accounts.margin.components(accounts.names.tolist()),
        "variation": variation,
        "pools": pools,
        "settlements": settlements,
        "cash": cash,
        "amendments": amendments,
        "paid_back": paid_back(variation, vanished),
    }
    return DayResults(accounts, tables, notes)


def _since_the_previous_day(
    valuation: Valuation, ledger: Ledger, since: TwoDays | None, vanished: pd.DataFrame | None
) -> _Movements:
    before, previous = None, None
    if since is not None and vanished is not None:
        before, previous = since.before, _previous(since, vanished, valuation.portfolio.live, ledger)
    variation, notes = variation_margin(valuation, previous)
    amendments, amendment_notes = amendment_table(since, variation)
    settlements, settlement_notes = settlement_table(valuation, variation, before, previous)
    return _Movements(variation, settlements, amendments, notes + amendment_notes + settlement_notes)


def _account_table(accounts: Accounts, pools: pd.DataFrame, cash: pd.DataFrame) -> pd.DataFrame:
    owed = due(cash, accounts.names, accounts.market)
    rates = pools["pool"].map(dict(accounts.market.fx)).to_numpy(float)
    holder = accounts.names.get_indexer(pd.Index(pools["account"]))

    def in_roubles(column: str) -> Floats:
        return np.bincount(holder, pools[column].to_numpy() * rates, len(accounts.names)).astype(float)

    table = accounts.table(in_roubles("vm"), owed)
    level = table["security_level"]
    return table.assign(
        call=(-level).clip(lower=0) + 0.0, excess=level.clip(lower=0), npv_rub=in_roubles("npv"), due=owed
    )


def _previous(since: TwoDays, vanished: pd.DataFrame, live: Mask, ledger: Ledger) -> Previous:
    before, trades = since.before, since.after.trades
    dates = [date for date in ledger.dates() if date <= before.date]
    absent = np.flatnonzero(since.row < 0)
    ids, last_seen = trades.frame["id"].iloc[absent], np.full(len(trades), NO_DAY)
    # Only a trade that vanished, or one that has matured, can have been here and be back.
    maybe_back = among(ids, vanished["id"]) | ~live[absent]
    last_seen[absent[maybe_back]] = _last_seen(ids[maybe_back], dates, ledger)
    traded = days(trades["trade_date"])
    within_span = (traded >= days(np.datetime64(dates[0]))) & (traded <= before.snapshot.today)
    return Previous(
        day=before.snapshot.today,
        book=ledger.table(before.date, "variation", list(CARRIED)).iloc[: len(before.trades)],
        row=since.row,
        amended=(since.row >= 0) & ~since.same,
        late=within_span & (since.row < 0) & (last_seen == NO_DAY),
        last_seen=last_seen,
    )


def _last_seen(ids: pd.Series, dates: list[str], ledger: Ledger) -> Ints:
    """The last of these days on which each trade's cash was booked; `NO_DAY` if there is none."""
    seen = np.full(len(ids), NO_DAY)
    for date in reversed(dates):
        if (seen != NO_DAY).all():
            break
        rows = ledger.table(date, "variation", ["id", "status"])
        seen[(seen == NO_DAY) & among(ids, rows["id"][rows["status"] != "vanished"])] = days(np.datetime64(date))
    return seen
