"""The days on which a forecast's margin jumps, and the trades behind each."""

from functools import cached_property

import numpy as np
import pandas as pd

from instruments.products.legs import Conversions
from instruments.products.portfolio import Portfolio
from margin.otc.accounts import Accounts
from margin.otc.planning.attribution import attribution_table
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import dates, days
from marketdata.base.errors import some
from marketdata.base.findings import Findings
from marketdata.base.messages import uncoded

JUMP = 0.05
"""A day's change is a jump above this part of the day before's margin, or of a twentieth of its peak if more."""
_MOST_TRADES, _MOST_NOTES = 5, 5


def jump_findings(accounts: Accounts, ahead: Ints, im: Floats, flows: pd.DataFrame) -> Findings:
    """The table `jumps`, and notes on the largest rises.

    `im` is today and the days `ahead` by accounts. `flows` are those settled on the way, as `settled_table` lists them.
    """
    change, events = np.diff(im, axis=0), _Events(accounts, ahead, flows)
    day, account = np.nonzero(np.abs(change) > np.maximum(JUMP * np.maximum(im[:-1], JUMP * im.max(axis=0)), 1))
    causes = [events.behind(*cell, rises=change[cell] > 0) for cell in zip(day.tolist(), account.tolist(), strict=True)]
    table = pd.DataFrame(
        {
            "date": dates(ahead[day]),
            "account": accounts.names[account],
            "im_change": change[day, account],
            "event": [event for event, _ in causes],
            "trades": [some(ids, _MOST_TRADES) for _, ids in causes],
        }
    )
    rises = table[table["im_change"] > 0].nlargest(_MOST_NOTES, "im_change").sort_index()
    notes = [
        uncoded("note", f"the margin of {name} rises by {rise:,.0f} RUB on {date:%Y-%m-%d}: {event} of {ids}")
        for date, name, rise, event, ids in rises.itertuples(index=False)
        if ids
    ]
    return Findings({"jumps": table}, notes)


def _ndf_fixings(portfolio: Portfolio) -> tuple[Ints, Ints]:
    """The trades that have a fixing still to be paid, and its date."""
    by_leg, held = np.zeros(portfolio.leg_count, dtype=np.int64), portfolio.holdings
    for block in (block for block in portfolio.blocks if isinstance(block.style, Conversions)):
        by_leg[block.legs] = block.members @ block.start
    fixes = by_leg[held.leg] > 0
    return held.trade[fixes], by_leg[held.leg[fixes]]


class _Events:
    """What happens to each trade on the way. Nothing is worked out for a forecast without a jump."""

    def __init__(self, accounts: Accounts, ahead: Ints, flows: pd.DataFrame) -> None:
        self._accounts, self._ahead, self._flows = accounts, ahead, flows

    @cached_property
    def _saved(self) -> Floats:
        return np.asarray(attribution_table(self._accounts)[0]["margin_saved"])

    @cached_property
    def _trades(self) -> dict[str, dict[tuple[int, int], Ints]]:
        """By kind of event, the likeliest cause first, and then by day and account."""
        portfolio, flows = self._accounts.valuation.portfolio, self._flows
        trades, ends = np.arange(len(portfolio)), [portfolio.expiry, portfolio.last_payment]
        paying = pd.Index(portfolio.trades["id"]).get_indexer(pd.Index(flows["id"]))
        principal = (flows["leg"] == "notional").to_numpy()
        paid = days(flows["payment_date"])
        return {
            "expiry": self._grouped(np.tile(trades, len(ends)), np.concatenate(ends)),
            "fixing": self._grouped(*_ndf_fixings(portfolio)),
            "exchange": self._grouped(paying[principal], paid[principal]),
            "payment": self._grouped(paying, paid),
        }

    def _grouped(self, trades: Ints, when: Ints) -> dict[tuple[int, int], Ints]:
        within = (when > self._accounts.market.today) & (when <= self._ahead[-1])
        trades = trades[within]
        found: dict[tuple[int, int], list[int]] = {}
        cells = zip(
            np.searchsorted(self._ahead, when[within]).tolist(),
            self._accounts.positions.holder[trades].tolist(),
            strict=True,
        )
        for cell, trade in zip(cells, trades.tolist(), strict=True):
            found.setdefault(cell, []).append(trade)
        return {cell: np.unique(each) for cell, each in found.items()}

    def behind(self, day: int, account: int, rises: bool) -> tuple[str, list[str]]:
        """The event, and its trades with the likeliest first: for a rise, those whose removal would add most margin."""
        found = {event: by_day[day, account] for event, by_day in self._trades.items() if (day, account) in by_day}
        if not found:
            return "time", []
        added = {event: self._saved[trades] * (-1 if rises else 1) for event, trades in found.items()}
        weighty = [event for event in found if event != "payment" and added[event].max() > 0]
        event = max(weighty, key=lambda each: added[each].max(), default=next(iter(found)))
        ids = self._accounts.valuation.portfolio.table["id"]
        return event, ids[found[event][np.argsort(-added[event], kind="stable")]].tolist()
