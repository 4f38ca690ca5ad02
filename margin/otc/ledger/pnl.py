"""The change in NPV between two days, in roubles: carry, flows paid, each curve, each currency and volatility."""

import copy
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket, Frozen
from instruments.pricing.accruals import Accrual
from instruments.pricing.pricer import Valuation, capped_index, currency_of, curves_of
from instruments.pricing.scenarios import Scenarios
from instruments.products.blocks import Block
from instruments.products.legs import Vanillas
from margin.otc.ledger.cash import booked_settlements
from margin.otc.ledger.day import TwoDays, among
from margin.otc.ledger.kept_book import KeptBook
from margin.otc.ledger.storage import Ledger
from margin.otc.run import spot_rates
from marketdata.base.arrays import Floats, Mask, marked

FIGURES = ["im", "npv_rub"]
_BOOK = ["account", "pool", "npv", "last_payment"]


class BookedChange(NamedTuple):
    """The two ends, and what happened in between."""

    start: pd.DataFrame
    end: pd.DataFrame
    """Both have `im` and `npv_rub`, for every account of either day."""
    flows: pd.DataFrame
    """The settlements after the first day, up to the last."""
    book: pd.DataFrame
    """The `account`, `pool`, `npv` and `last_payment` of each of the first day's trades."""
    vanished: Mask
    """Whether each of those trades left the book before maturity, on any of the days."""

    @classmethod
    def between(cls, ledger: Ledger, two_days: TwoDays) -> "BookedChange":
        """Both days must be booked."""
        before, first, last = two_days.before, two_days.before.date, two_days.after.date
        dates = [date for date in ledger.dates() if first < date <= last]
        flows = pd.concat([booked_settlements(ledger, date) for date in dates], ignore_index=True)
        start, end = (ledger.table(date, "accounts").set_index("account")[FIGURES] for date in (first, last))
        names = pd.Index(sorted({*start.index, *end.index}), dtype="str")
        gone = []
        for date in dates:
            rows = ledger.table(date, "variation", ["id", "status"])
            gone.append(rows["id"][rows["status"] == "vanished"])
        return cls(
            start=start.reindex(names, fill_value=0.0),
            end=end.reindex(names, fill_value=0.0),
            flows=flows[flows["in_cash"]],
            book=ledger.table(first, "variation", _BOOK).iloc[: len(before.trades)],
            vanished=among(before.trades.frame["id"], pd.concat(gone)),
        )

    def table(self) -> pd.DataFrame:
        """Each account's margin and NPV before and after."""
        columns: dict[str, pd.Series] = {}
        for name, figure in zip(("im", "npv"), FIGURES, strict=True):
            was, now = self.start[figure], self.end[figure]
            columns |= {f"{name}_before": was, f"{name}_after": now, f"{name}_change": now - was}
        return pd.DataFrame(columns).rename_axis("account").reset_index()


PARTS = ("carry", "flows", "rates", "fx", "volatility", "model", "amended_trades", "removed_trades", "new_trades")
_FROM_STEPS = {"time": "carry", "parameters": "model", "removed_trades": "removed_trades", "new_trades": "new_trades"}
_TENTH_OF_A_KOPECK = 0.001


class Pnl:
    """Accounts' amounts by part and factor, gathered from the steps of the explain."""

    def __init__(self, accounts: pd.Index) -> None:
        self._accounts = accounts
        self._amounts: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(len(accounts)))

    def add_market_step(self, part: str, by_factor: Mapping[str, pd.Series]) -> None:
        """`by_factor` is as `npv_by_factor` gives it."""
        for factor, by_account in by_factor.items():
            self._amounts[part, factor] += by_account.reindex(self._accounts, fill_value=0.0).to_numpy()

    def add_other_steps(self, changes: Mapping[str, Floats]) -> None:
        """`changes` holds each step's change in NPV."""
        for step, part in _FROM_STEPS.items():
            self._amounts[part, ""] += changes[step]

    def separate_flows(
        self, two_days: TwoDays, booked: BookedChange, earlier_rates: Mapping[str, float], later: Valuation
    ) -> None:
        """Sort out the steps that hold more than one thing, so that each part but `flows` is profit or loss alone.

        A trade that ran to its end counts as carried, not removed, and an amended one as neither removed nor new.
        """
        book, trades = booked.book, two_days.after.trades
        is_amended = (two_days.row >= 0) & ~two_days.same
        amended = marked(two_days.row[is_amended], len(book))
        carried = ~amended & (~booked.vanished | marked(two_days.row[two_days.same], len(book)))
        matured = carried & (book["last_payment"] <= pd.Timestamp(two_days.after.date))
        for part, left in (("carry", book[matured]), ("amended_trades", book[amended])):
            value = left["npv"] * left["pool"].map(earlier_rates).astype(float).fillna(0.0)
            self._move((part, ""), ("removed_trades", ""), left["account"], value)
        self._move(("new_trades", ""), ("amended_trades", ""), trades["account"][is_amended], later.npv_rub[is_amended])

        ids, earlier_ids = booked.flows["id"], two_days.before.trades.frame["id"]
        whose = [among(ids, earlier_ids[carried]), among(ids, earlier_ids[amended]), among(ids, trades.frame["id"])]
        parts = np.select(whose, ["carry", "amended_trades", "new_trades"], "removed_trades")
        self._take_out(booked.flows.assign(part=parts), two_days.before.snapshot.fx.spots(), spot_rates(later.market))

    def _take_out(self, flows: pd.DataFrame, then: Mapping[str, float], now: Mapping[str, float]) -> None:
        """A flow counts at the later day's `SPOT`. What a carried trade's gained from that rate's move is `fx`."""
        for (part, currency), own in flows.groupby(["part", "currency"]):
            paid, rate = ("flows", str(currency)), now.get(str(currency), then.get(str(currency), 0.0))
            self._move(paid, (str(part), ""), own["account"], own["amount"] * rate)
            if part == "carry":
                gain = own["amount"] * (rate - then.get(str(currency), rate))
                self._move(("carry", ""), ("fx", str(currency)), own["account"], gain)

    def _move(
        self, source: tuple[str, str], target: tuple[str, str], accounts: pd.Series, amounts: pd.Series | Floats
    ) -> None:
        place = self._accounts.get_indexer(pd.Index(accounts))
        moved = np.bincount(place[place >= 0], np.asarray(amounts)[place >= 0], len(self._accounts))
        self._amounts[source] -= moved
        self._amounts[target] += moved

    def table(self) -> pd.DataFrame:
        """`account, part, factor, amount`, without the rows that are zero."""
        keys = sorted(self._amounts, key=lambda key: (PARTS.index(key[0]), key[1]))
        amounts = np.reshape([self._amounts[key] for key in keys], (len(keys), len(self._accounts))).T
        account, key = np.nonzero(np.abs(amounts) >= _TENTH_OF_A_KOPECK)
        parts, factors = (pd.array([each[at] for each in keys], dtype="str") for at in (0, 1))
        columns = {"account": self._accounts[account], "part": parts[key], "factor": factors[key]}
        return pd.DataFrame(columns | {"amount": amounts[account, key]})


def npv_by_factor(part: str, book: KeptBook, before: Valuation, after: Valuation) -> dict[str, pd.Series]:
    """What the step `part` does to each account, by curve, currency or volatility. Both valuations are the book's."""
    changes: dict[str, Floats] = defaultdict(lambda: np.zeros(len(after.leg_values)))
    for (block, old_accrual), new_accrual in zip(before, after.accruals, strict=True):
        standing = before.leg_values[block.legs]
        *earlier, (last, _) = _moves(part, block, before.market, after.market)
        for factor, market in earlier:
            # Today's fixings go with the curve that projects the index, which moves last.
            reached = _values(before, market, block, old_accrual if part == "rates" else new_accrual)
            changes[factor][block.legs], standing = reached - standing, reached
        changes[last][block.legs] += after.leg_values[block.legs] - standing
    return {factor: pd.Series(book.legs @ change, book.names) for factor, change in changes.items()}


def _moves(
    part: str, block: Block, before: CalibratedMarket, after: CalibratedMarket
) -> Iterator[tuple[str, CalibratedMarket]]:
    """The factors that a block depends on in this step, each with the market once it has moved."""
    curves = curves_of(block.style, after.model)
    if part == "rates":
        # The FX rates move only by the curves' carry from spot to today, so they go with the first curve.
        market = replace(before, fx=after.fx)
        for name in curves:
            market = replace(market, calibrations=Frozen({**market.calibrations, name: after.calibrations[name]}))
            yield name, market
    elif part == "fx":
        yield _moved_currency(block, before, after), after
    else:
        yield block.style.pair if isinstance(block.style, Vanillas) else capped_index(block.style), after


def _moved_currency(block: Block, before: CalibratedMarket, after: CalibratedMarket) -> str:
    """A block's own currency, unless only its curves moved: by a new spot under the same swap points."""
    own = currency_of(block.style)
    moved = [currency for currency, rate in after.fx.items() if rate != before.fx.get(currency, rate)]
    pairs = "".join(after.model.curve[name].pair or "" for name in curves_of(block.style, after.model))
    return own if own in moved else next((each for each in moved if each in pairs), next(iter(moved), own))


def _values(valuation: Valuation, market: CalibratedMarket, block: Block, accrual: Accrual) -> Floats:
    moved = copy.copy(valuation)
    moved.market = market
    return np.asarray(block.members @ moved.values(block, accrual, Scenarios())[:, 0])
