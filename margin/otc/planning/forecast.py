"""Margin, calls and cash of the coming days, with today's forwards coming true and no new trades."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from curves.model.model import RUB
from curves.scenarios.forward import forward_markets, forward_pool
from instruments.base.legs import Conversions
from instruments.pricing.cashflows import settled_cashflows
from instruments.pricing.portfolio import Portfolio
from margin.otc.accounts import Accounts
from margin.otc.planning.attribution import attribution_table
from margin.otc.planning.limits import AccountLimits, ScenarioResults, stress_loss
from margin.otc.planning.remargin import Remargin, Remargined, paid_between
from margin.otc.planning.standing import Balances, Standing
from margin.otc.run import MarginRun, spot_rates
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import NO_DAY, date_of, dates, days
from marketdata.base.errors import InputError, some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded

MOST_DAYS = 520
ByCurrency = Mapping[str, Floats]
"""Days by accounts, in units of each currency, and positive when the member receives them."""


def forecast_findings(run: MarginRun, count: int) -> Findings:
    """See `kopeck.forecast`."""
    if not isinstance(count, Integral) or not 1 <= count <= MOST_DAYS:
        raise InputError(f"--days is {count!r}; give a whole number of business days from 1 to {MOST_DAYS}")
    accounts, balances, today = run.accounts, Balances(run), run.valuation.market
    business = today.snapshot.rouble_calendar.business_days
    ahead = business[np.searchsorted(business, today.today, side="right") :][:count]
    markets, remargin = forward_markets(today, ahead), Remargin(accounts, balances)
    margined = remargin.on(markets, "Margining the coming days")
    flows = settled_cashflows(paid_between(run.valuation.portfolio, today.today, ahead[-1]), markets[-1])
    flows["day"] = np.searchsorted(ahead, days(flows["payment_date"]))
    settlements = _settlements(flows, count, accounts.names)
    vm = _variation([today, *markets], [remargin.npv_by_pool(run.valuation), *(each.npv_by_pool for each in margined)])
    standing = _standings(balances, markets, margined, vm, settlements)

    jumps = jump_findings(accounts, ahead, np.vstack([balances.today.im, standing.im]), flows)
    limits = _peak_limits(run, ahead, margined, standing)
    tables = {
        "accounts": _summary(accounts.names, ahead, balances.today, standing),
        "days": _days_table(accounts.names, ahead, balances.today, standing),
        "cash": _cash_table(accounts.names, ahead, settlements, vm),
    }
    notes = [*run.margin_notes, *remargin.notes, *_assumptions(run, balances), *jumps.notes, *limits.notes]
    facts = run.facts | {"until": date_of(ahead[-1]).isoformat()}
    return Findings({**tables, **jumps.tables, **limits.tables}, notes, facts)


def _settlements(flows: pd.DataFrame, count: int, names: pd.Index) -> ByCurrency:
    """A flow of a rouble day off counts on the next business day, as the ledger books it."""
    size, cell = (
        count * len(names),
        flows["day"].to_numpy() * len(names) + names.get_indexer(pd.Index(flows["account"])),
    )
    return {
        str(currency): np.bincount(cell[rows], flows["amount"].iloc[rows], size).astype(float).reshape(count, -1)
        for currency, rows in flows.groupby("currency").indices.items()
    }


def _variation(markets: Sequence[CalibratedMarket], npv_rub: Sequence[Mapping[str, Floats]]) -> ByCurrency:
    """Clause 3.8, from each day's NPV by pool, today's first."""
    return {
        pool: np.diff([npv[pool] / market.fx[pool] for market, npv in zip(markets, npv_rub, strict=True)], axis=0)
        for pool in npv_rub[0]
    }


def _standings(
    balances: Balances,
    markets: Sequence[CalibratedMarket],
    margined: Sequence[Remargined],
    vm: ByCurrency,
    settlements: ByCurrency,
) -> Standing:
    """Days by accounts. Each day's cash, today's too, goes through the collateral in roubles, and its call is met."""
    last, nothing = balances.today, np.zeros(len(balances.today.im))
    roubles, standings = nothing, []
    for day, (market, margin) in enumerate(zip(markets, margined, strict=True)):
        roubles, spots = roubles + last.mtm + last.due + last.call, spot_rates(market)
        last = Standing(
            im=margin.im,
            mtm=sum((amounts[day] * market.fx[pool] for pool, amounts in vm.items()), nothing),
            due=sum((amounts[day] * spots[currency] for currency, amounts in settlements.items()), nothing),
            netting=margin.netting,
            funds=sum(balances.funds_on(market).values(), roubles),
            npv=margin.npv,
        )
        standings.append(last)
    return Standing.stacked(standings)


def _summary(names: pd.Index, ahead: Ints, today: Standing, standing: Standing) -> pd.DataFrame:
    called = standing.call >= 0.005
    columns = {
        "account": names,
        "im": today.im,
        "call": today.call,
        "peak_im": standing.im.max(axis=0),
        "peak_date": dates(ahead[standing.im.argmax(axis=0)]),
        "later_calls": standing.call.sum(axis=0),
        "first_call_date": dates(np.where(called.any(axis=0), ahead[called.argmax(axis=0)], NO_DAY)),
    }
    return pd.DataFrame(columns)


def _days_table(names: pd.Index, ahead: Ints, today: Standing, standing: Standing) -> pd.DataFrame:
    figures = {
        "im": standing.im,
        "call": standing.call,
        "im_change": np.diff(standing.im, axis=0, prepend=today.im[None, :]),
        "mtm": standing.mtm,
        "due": standing.due,
        "security_level": standing.security_level,
    }
    labels = {"date": dates(ahead.repeat(len(names))), "account": names[np.tile(np.arange(len(names)), len(ahead))]}
    return pd.DataFrame(labels | {name: values.ravel() for name, values in figures.items()})


def _cash_table(names: pd.Index, ahead: Ints, settlements: ByCurrency, vm: ByCurrency) -> pd.DataFrame:
    currencies = pd.Index(sorted({RUB, *settlements, *vm}))
    paid, varied = (
        np.dstack([amounts.get(each, np.zeros((len(ahead), len(names)))) for each in currencies])
        for amounts in (settlements, vm)
    )
    day, account, currency = cells = np.nonzero((paid != 0) | (varied != 0))
    labels = {"date": dates(ahead[day]), "account": names[account], "currency": currencies[currency]}
    return pd.DataFrame(labels | {"settlements": paid[cells], "vm": varied[cells], "net": (paid + varied)[cells]})


def _peak_limits(run: MarginRun, ahead: Ints, margined: Sequence[Remargined], standing: Standing) -> Findings:
    """Each limit on the day that uses most of it. `stress_loss` is today's."""
    if run.limits is None:
        return Findings({})
    limits, accounts = AccountLimits.of(run.limits, run.accounts.names), run.accounts
    today = (
        {"stress_loss": stress_loss(ScenarioResults.of(accounts, run.scenarios).gains)} if limits.need_stress else {}
    )
    by_day = [each.measures | {"im": each.im, "call": call} for each, call in zip(margined, standing.call, strict=True)]
    values = np.array([limits.values(measures) for measures in (*by_day, today)])
    return limits.used(values.max(axis=0), date=dates(np.append(ahead, accounts.market.today)[values.argmax(axis=0)]))


def _assumptions(run: MarginRun, balances: Balances) -> list[Message]:
    text = "today's forwards come true and no trade is added; cash and calls are met in roubles, and earn no interest"
    market, notes = run.valuation.market, [uncoded("note", text)]
    held = {*run.accounts.exposure.fx, *(currency for currency, _ in balances.holdings())} - {RUB}
    if flat := sorted(currency for currency in held if forward_pool(market, currency) is None):
        notes.append(uncoded("note", f"the quotes give no FX forwards for {some(flat)}, so today's rate is kept"))
    return notes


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
