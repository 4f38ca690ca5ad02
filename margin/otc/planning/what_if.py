"""A margined book's answer to proposed orders and market moves."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from curves.analysis.notes import market_notes
from curves.market import CalibratedMarket
from curves.model.model import RUB
from curves.scenarios.shifts import ALL_VOLATILITIES, Ladder, Move, factor_units, shift_fault, shift_market
from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation, required_curves
from instruments.pricing.prices import flag_notes, par_rates, premium_table, valuation_flags
from instruments.pricing.scenarios import KEY_TENOR_COUNT
from instruments.pricing.sensitivities import Sensitivities
from instruments.trades.reading import TradeSource
from margin.otc.accounts import Accounts
from margin.otc.collateral import mark_to_market
from margin.otc.contract_terms import within_price_limit
from margin.otc.exposure import Exposure
from margin.otc.orders import Orders, with_orders
from margin.otc.planning.limits import AccountLimits, ScenarioResults, risk_measures, stress_loss
from margin.otc.planning.scenarios import npv_changes
from margin.otc.planning.standing import Balances, Standing
from margin.otc.run import MarginRun
from marketdata.base import words
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import InputError, refuse, some, suggest
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.kinds import NORMAL_VOLATILITY
from marketdata.tables.columns import names_of

_UNSAID = "(no account)"
"""Stands for the account of an order that names none, where the book has several, until it is refused."""


@dataclass(frozen=True, eq=False)
class _Base:
    """The book without the orders, on today's market or a moved one. What limits need is worked out on demand."""

    run: MarginRun
    accounts: Accounts
    standing: Standing

    @cached_property
    def measures(self) -> dict[str, Floats]:
        return risk_measures(self.accounts.exposure, self.accounts.market)

    @cached_property
    def scenarios(self) -> ScenarioResults:
        return ScenarioResults.of(self.accounts, self.run.scenarios)


class _Outcome(NamedTuple):
    """The book's accounts, and then any that the orders open."""

    names: pd.Index
    after: Standing
    touched: Ints
    """The places of the accounts whose exposure changes."""
    exposure: Exposure
    """Theirs, afterwards."""
    orders: Orders | None = None
    """Summed for the same accounts, on the market of afterwards."""


class WhatIfs:
    """Keeps all that does not change from one question to the next. A question only adds to what is kept."""

    def __init__(self, run: MarginRun, reading: Reading) -> None:
        self._run, self._reading, self._balances = run, reading, Balances(run)
        self._today = _Base(run, run.accounts, self._balances.today)
        self._notes, self._facts = run.margin_notes, run.facts
        self._curve_notes: dict[tuple[str, ...], list[Message]] = {}
        self._limits = None if run.limits is None else AccountLimits.of(run.limits, run.accounts.names)

    @cached_property
    def _ids(self) -> frozenset[str]:
        return frozenset(self._run.valuation.portfolio.trades["id"].tolist())

    def struck(self, orders: TradeSource, account: str | None) -> Valuation:
        """Orders read, checked and valued on today's market."""
        names, snapshot = self._run.accounts.names, self._run.inputs.snapshot
        account = account or (None if names.empty else names[0] if len(names) == 1 else _UNSAID)
        portfolio = read_portfolio(orders, snapshot, self._reading, True, par="any", account=account, taken=self._ids)
        if _UNSAID in names_of(portfolio.table["account"]):
            mend = f"the order names no account; choose with --account among {some(names, 20)}"
            portfolio.table.flag(portfolio.table["account"] == _UNSAID, "account", mend)
        taken = [each in self._ids for each in portfolio.table["id"].tolist()]
        portfolio.table.flag(taken, "id", "duplicate id: a trade in the book has it; give the order its own")
        portfolio.table.raise_problems()
        return value_at_par(portfolio, self._run.valuation.market)

    def answer(self, orders: TradeSource | None, account: str | None, move: Move) -> Findings:
        """Orders are struck on today's market, and then the market moves."""
        if orders is None and not move:
            raise InputError("nothing to try; give orders or --ticket, or a move with --rates, --fx or --volatility")
        if orders is None and account is not None:
            raise InputError("--account says where orders go, and a move reaches every account; leave it out")
        struck = None if orders is None else Sensitivities(self.struck(orders, account))
        base, notes = self._moved(move) if move else self._today, list(self._notes)
        if struck is None:
            names = base.accounts.names
            outcome = _Outcome(names, base.standing, np.arange(len(names)), base.accounts.exposure)
            tables = {"orders": orders_table(None)}
        else:
            today = self._by_account(struck)
            market, portfolio = base.accounts.market, struck.valuation.portfolio
            added = self._by_account(Sensitivities(struck.valuation.on(market))) if move else today
            outcome, more = _with_orders(base, added)
            tables = {"orders": orders_table(today), "premiums": premium_table(struck.valuation)}
            notes += more + self._order_notes(struck.valuation)
            if account is not None and account not in names_of(portfolio.table["account"]):
                notes.append(uncoded("warning", f"--account {account} is not used, as every order names its own"))
        accounts, limits = (
            accounts_table(outcome.names, self._today.standing, outcome.after),
            self._limits_after(base, outcome),
        )
        every = TablesOnDemand({"accounts": accounts, **tables, "deltas": self._ladders(outcome), **limits.tables})
        facts = self._facts | ({"move": move_text(move, base.accounts.market)} if move else {})
        return Findings(every, [*notes, *limits.notes], facts)

    def _moved(self, move: Move) -> _Base:
        run, market = self._run, shift_market(self._run.valuation.market, move)
        risk = Sensitivities(run.valuation.on(market))
        accounts = Accounts(risk, run.parameters, run.collateral, run.accounts.names, run.paid)
        standing = self._balances.on(market, im=accounts.margin.im, netting=accounts.netting, npv=accounts.npv_rub)
        return _Base(run, accounts, standing)

    def _by_account(self, orders: Sensitivities) -> Orders:
        column = orders.valuation.portfolio.table["account"]
        return Orders(orders, column.codes, len(column.categories), self._run.parameters)

    def _order_notes(self, orders: Valuation) -> list[Message]:
        notes = [*orders.portfolio.notes, *orders.notes, *flag_notes(orders, valuation_flags(orders))]
        if (curves := tuple(sorted(required_curves(orders.portfolio, orders.market.model)))) not in self._curve_notes:
            self._curve_notes[curves] = market_notes(orders.market, curves, ())
        return notes + self._curve_notes[curves]

    def _ladders(self, outcome: _Outcome) -> "TableOrMaker":
        book, after = self._today.accounts, outcome.exposure
        before = book.exposure.take(np.where(outcome.touched < len(book.names), outcome.touched, -1), after.factors)
        return partial(ladders_table, outcome.names, outcome.touched, after.factors, before.deltas, after.deltas)

    def _limits_after(self, base: _Base, outcome: _Outcome) -> Findings:
        if self._limits is None or self._run.limits is None:
            return Findings({})
        opened = len(outcome.names) - len(base.accounts.names)
        limits = AccountLimits.of(self._run.limits, outcome.names) if opened else self._limits
        measures = {name: np.append(values, np.zeros(opened)) for name, values in base.measures.items()}
        for name, values in risk_measures(outcome.exposure, base.accounts.market).items():
            measures.setdefault(name, np.zeros(len(outcome.names)))[outcome.touched] = values
        measures |= {"im": outcome.after.im, "call": outcome.after.call}
        if limits.need_stress:
            gains = np.pad(base.scenarios.gains, ((0, 0), (0, opened)))
            if (orders := outcome.orders) is not None:
                gains[:, outcome.touched] += npv_changes(
                    orders.valuation, orders.positions.legs, base.scenarios.markets
                )
            measures["stress_loss"] = stress_loss(gains)
        return limits.used(limits.values(measures))


def _with_orders(base: _Base, orders: Orders) -> tuple[_Outcome, list[Message]]:
    """An order has been paid no variation margin, so its own NPV enters the requirement (clauses 2.2 and 3.8)."""
    accounts, valuation = base.accounts, orders.valuation
    names, own = accounts.names, valuation.portfolio.table["account"]
    rows = np.array([accounts.places.get(name, -1) for name in names_of(own)], dtype=int)
    added, touched, new = with_orders(accounts, rows, orders), rows.copy(), rows < 0
    notes = list(added.notes)
    if new.any():
        opened = own.categories[new]
        text = f"the book has no account {some(opened)}; check the spelling unless it is new"
        notes += [uncoded("warning", text)] if len(names) else []
        touched[new], names = len(names) + np.arange(new.sum()), names.append(opened)
    after = base.standing.widened(int(new.sum()))
    after.im[touched], after.netting[touched] = added.im, added.netting
    after.mtm[touched] += mark_to_market(
        valuation.npv, orders.paid, valuation.pool_rates, orders.holder, orders.holders
    )
    after.npv[touched] += np.bincount(orders.holder, valuation.npv_rub, orders.holders)
    return _Outcome(names, after, touched, added.exposure, orders), notes


_TERMS = ("rate", "fx_rate", "spread")
"""Those of an order that are shown beside their par."""
_ORDER_COLUMNS = ["id", "account", "pool", "npv", "npv_rub", "im", "within_price_limit"]
_ORDER_COLUMNS += [name for term in _TERMS for name in (term, f"par_{term}")]
TableOrMaker = pd.DataFrame | Callable[[], pd.DataFrame]


class TablesOnDemand(Mapping[str, pd.DataFrame]):
    """Tables by name, of which some are laid out only when first read: that costs more than margining an order."""

    def __init__(self, tables: Mapping[str, TableOrMaker]) -> None:
        self._tables = dict(tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if not isinstance(table := self._tables[name], pd.DataFrame):
            table = self._tables[name] = table()
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def accounts_table(names: pd.Index, before: Standing, after: Standing) -> pd.DataFrame:
    """`before` lacks the accounts that the orders open."""
    before = before.widened(len(names) - len(before.im))
    amounts = {
        "im_before": before.im,
        "im_after": after.im,
        "im_change": after.im - before.im,
        "npv_change": after.npv - before.npv,
        "requirement_before": before.requirement,
        "requirement_after": after.requirement,
        "security_level_before": before.security_level,
        "security_level_after": after.security_level,
    }
    # From a dict, pandas takes three times as long, most of it over the headers.
    table = pd.DataFrame(np.array(list(amounts.values())).T, copy=False)
    table.insert(0, -1, names.array)
    table.columns = pd.Index(_texts(("account", *amounts)))
    return table


def orders_table(orders: Orders | None) -> TableOrMaker:
    """Each order as struck, with its price limit (clause 5.3). The figures are worked out at once."""
    if orders is None:
        return pd.DataFrame(columns=_ORDER_COLUMNS)
    valuation, parameters = orders.valuation, orders.parameters
    if parameters.k is None:
        mend = "missing parameter: the price limit of an order needs k; add it at the top"
        raise InputError(uncoded("error", mend, parameters.file))
    trades, im, par = valuation.portfolio.table, orders.margin_alone(), par_rates(valuation)
    columns = {"id": trades["id"], "account": trades["account"], "pool": valuation.portfolio.pools}
    columns |= {"npv": valuation.npv, "npv_rub": valuation.npv_rub, "im": im}
    columns["within_price_limit"] = within_price_limit(valuation.npv_rub, im, parameters.k)
    for term in _TERMS:
        columns |= {term: trades[term], f"par_{term}": par[f"par_{term}"]}
    return partial(_with_plain_labels, columns)


def _with_plain_labels(columns: dict[str, Any]) -> pd.DataFrame:
    labels = {name: _texts(names_of(columns[name])).take(columns[name].codes) for name in ("account", "pool")}
    return pd.DataFrame(columns | labels)


def ladders_table(names: pd.Index, rows: Ints, factors: tuple[str, ...], before: Floats, after: Floats) -> pd.DataFrame:
    """From the deltas of some `rows` among the accounts: all key tenors of each curve that one depends on."""
    account, factor = np.nonzero(before.any(axis=2) | after.any(axis=2))
    before, after = before[account, factor].ravel(), after[account, factor].ravel()
    columns = {
        "account": names.array.take(rows[account].repeat(KEY_TENOR_COUNT)),
        "curve": _texts(factors).take(factor.repeat(KEY_TENOR_COUNT)),
        "tenor": _texts(KEY_TENORS).take(np.tile(np.arange(KEY_TENOR_COUNT), len(account))),
        "before": before,
        "after": after,
        "change": after - before,
    }
    return pd.DataFrame(columns)


@lru_cache(maxsize=64)
def _texts(names: tuple[str, ...]) -> pd.api.extensions.ExtensionArray:
    """Names to `take` a column from, which is quicker than making one from strings."""
    return pd.array(names, dtype="str")


def parallel_move(
    market: CalibratedMarket, rates: Mapping[str, float], fx: Mapping[str, float], volatility: float
) -> Move:
    """`rates` is in basis points by currency, curve or `NVOL`; `fx` in percent by currency; `volatility` in points.

    Whatever this market has nothing to move for is refused.
    """
    if not isinstance(volatility, Real):
        raise InputError(f"volatility is one number of points for all smiles, not {volatility!r}")
    rates = _by_code(rates, "rates")
    fx = {name if name[3:] else f"{name}{RUB}": move for name, move in _by_code(fx, "fx").items()}
    shifts = rates | fx | ({ALL_VOLATILITIES: float(volatility)} if volatility else {})
    units, curves = factor_units(market.model), list(market.calibrations)
    shiftable = dict.fromkeys([*map(market.model.currency_of, curves), *curves])
    shiftable |= {NORMAL_VOLATILITY: None} if market.normal_volatilities else {}
    foreign = [currency for currency in market.fx if currency != RUB]

    faults = [f"no curves in {name!r} to shift; {suggest(name, shiftable)}" for name in rates if name not in shiftable]
    faults += [
        f"no {pair} rate to move; {suggest(pair[:3], foreign) if foreign else 'add its SPOT quote'}"
        for pair in fx
        if pair not in units or pair[:3] not in market.fx or pair[3:] not in market.fx
    ]
    faults += [shift_fault(shift, units[factor]) for factor, shift in shifts.items() if factor in units]
    if volatility and not (market.smiles or market.normal_volatilities):
        faults.append("no smile is quoted, so there is no volatility to move")
    refuse([uncoded("error", fault) for fault in faults if fault])
    return {factor: Ladder((shift,)) for factor, shift in shifts.items()}


def move_text(move: Move, market: CalibratedMarket) -> str:
    """A parallel move in words, for the `run` table."""
    forms = {"bp": "{} rates {:+g} bp", "%": "{} {:+g}%", "points": "{} {:+g} points"}
    names, units = {ALL_VOLATILITIES: "volatility"}, factor_units(market.model)
    names |= {f"{currency}{RUB}": currency for currency in market.fx}
    return ", ".join(forms[units[each]].format(names.get(each, each), *ladder.shifts) for each, ladder in move.items())


def _by_code(moves: Mapping[str, float], name: str) -> dict[str, float]:
    try:
        return {words.code(key): float(move) for key, move in moves.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{name} takes a number for each currency, such as {{'USD': -10}}, not {moves!r}") from None
