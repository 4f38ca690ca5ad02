"""The ledger's latest day, for the commands that plan from it. Nothing here writes, not even to migrate."""

import os
from dataclasses import dataclass, replace

import pandas as pd

from curves.snapshot import Snapshot
from margin.otc.accounts import Accounts
from margin.otc.ledger.cash import booked_cash
from margin.otc.ledger.corrections import booked_by_another, correction_notes
from margin.otc.ledger.day import Day
from margin.otc.ledger.storage import open_ledger
from margin.otc.parameters import Parameters
from marketdata.base.days import date_of
from marketdata.base.messages import Message
from marketdata.tables.table import Table


@dataclass(frozen=True, eq=False)
class LatestDay:
    """All that enters the requirement of `daily`: IM − Σ (NPV − `vm_accumulated`)·X − Σ `vm`·X − Σ `due`·SPOT."""

    trades: Table
    """Their `vm_accumulated` is what each had received before this day, so NPV less that is the day's VM."""
    snapshot: Snapshot
    parameters: Parameters
    collateral: pd.DataFrame
    outstanding: pd.DataFrame
    """`account, currency, vm, due`: the day's cash that the trades above do not show, in its currency and positive
    when received. `vm` is that of the trades that left the book; `due` is settlements and interest. It may name an
    account that holds nothing else."""
    booked: pd.DataFrame | None
    """See `booked_by_another`."""

    def corrections(self, accounts: Accounts) -> list[Message]:
        """`accounts` is this day margined again."""
        if self.booked is None:
            return []
        now = pd.DataFrame({"im": accounts.margin.im, "npv_rub": accounts.npv_rub}, accounts.names)
        return correction_notes(date_of(self.snapshot.today).isoformat(), self.booked, now)


def latest_day(file: str | os.PathLike[str]) -> LatestDay:
    """Read in one short transaction, so a `daily` that runs meanwhile is seen whole or not at all."""
    with open_ledger(file, writing=False) as ledger:
        day = Day.stored(ledger, ledger.dates()[-1])
        variation = ledger.table(day.date, "variation", ["account", "pool", "npv", "vm"])
        cash, booked = booked_cash(ledger, day.date), booked_by_another(ledger, day.date)
    held, left = variation.iloc[: len(day.trades)], variation.iloc[len(day.trades) :]
    frame = day.trades.frame.copy(deep=False)
    frame["vm_accumulated"] = (held["npv"] - held["vm"]).to_numpy()
    trades = replace(
        day.trades, frame=frame, arrays={}, headers=day.trades.headers | {"vm_accumulated": "vm_accumulated"}
    )
    left_vm = left.groupby(["account", "pool"])["vm"].sum().rename_axis(["account", "currency"])
    cash = cash.set_index(["account", "currency"])
    owed = {"vm": left_vm.reindex(cash.index, fill_value=0.0), "due": cash["settlements"] + cash["interest"]}
    return LatestDay(
        trades=trades,
        snapshot=day.snapshot,
        parameters=day.parameters,
        collateral=day.collateral,
        outstanding=pd.DataFrame(owed).reset_index(),
        booked=booked,
    )
