"""The book: trades, market, parameters, margin model, collateral, and the state that the day starts from.

A book never changes. A command derives other books from it and compares them, so all commands agree about one day.
"""

import datetime as dt
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from curves.model.model import RUB
from curves.scenarios.forward import forward_markets
from instruments.pricing.portfolio import Portfolio, resolve_portfolio
from instruments.pricing.pricer import Valuation
from instruments.pricing.risk_run import delta_table, fx_delta_table
from instruments.trades.event_table import TRANSFER, Event
from margin.otc.collateral import Balances, collateral_values
from margin.otc.coming_days import coming_events, roll_positions
from margin.otc.holdings import NO_COLLATERAL
from margin.otc.initial_margin import net_of_vm_notes, placeholder_addon_notes
from margin.otc.many_markets import positions_on, valuation_on
from margin.otc.margin_model import Attribution, Margin, MarginModel
from margin.otc.methodology import Methodology
from margin.otc.positions import Exposure, Positions, add_orders
from margin.otc.risk_parameters import RiskParameters
from margin.otc.variation import previous_business_day, todays_flows, vm_from_files
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of, day, days
from marketdata.base.messages import Message, format_list, note
from marketdata.tables.columns import category_names
from marketdata.tables.plausibility import similar_name_warnings
from marketdata.tables.table import Table

_ACCOUNT_COLUMNS = (
    "im", "market_risk", "liquidity_risk", "mtm", "requirement", "risk_netting", "collateral", "security_level",
)  # fmt: skip
NO_CASH = pd.DataFrame({"account": pd.array([], "str"), "currency": pd.array([], "str"), "vm": 0.0, "due": 0.0})
ByCurrency = dict[str, Floats]
"""For each currency, an array with one value per account."""


def spot_rates(market: CalibratedMarket) -> dict[str, float]:
    """Roubles per unit of each currency at its `SPOT` quote, which is the rate that values cash due."""
    return dict(market.fx) | {currency: quote.value for currency, quote in market.snapshot.spots()[0].items()}


@dataclass(frozen=True, eq=False)
class DayStart:
    """The state that a day starts from. Amounts are in their own currencies, and positive when the member receives."""

    valuation: Valuation
    """The trades on the day's own market. It stays when the market moves, as the amounts that were called do."""
    vm_received: Floats
    """The variation margin that each trade has received before today, in its pool's currency."""
    cash: pd.DataFrame | None = None
    """`account, currency, vm, due`: today's cash that the trades' NPVs do not show, if an earlier day is known.

    `vm` is the variation margin of trades that have left the book, and `due` is settlements and interest. Without this
    table, the cash is the trades' own flows of today.
    """
    settled: Mask | None = None
    """The trades that are taken to owe nothing, so that their flows of today do not count; by default none."""

    @classmethod
    def from_trades(cls, valuation: Valuation) -> "DayStart":
        """The start that files give. A trade has received its `vm_accumulated`.

        Without one, a trade that was struck today has received nothing, and any other is taken as settled.
        """
        mid_life = days(valuation.portfolio.table["trade_date"]) < valuation.market.today
        received, settled = vm_from_files(valuation, mid_life, previous_business_day(valuation.market))
        return cls(valuation, received, None, settled)

    @classmethod
    def from_orders(cls, valuation: Valuation) -> "DayStart":
        """The start of orders. They have received no variation margin (clause 2.2), unless they state some."""
        return cls(valuation, np.nan_to_num(valuation.portfolio.table["vm_accumulated"]))

    @classmethod
    def from_previous_day(cls, valuation: Valuation, vm_received: Floats, cash: pd.DataFrame) -> "DayStart":
        """The start of a day that follows a known one, in a ledger or in a forecast."""
        return cls(valuation, vm_received, cash)

    @cached_property
    def due_cash(self) -> pd.DataFrame | None:
        """`cash` if it is known, and otherwise the trades' own flows of today, each with its `id`. None means none."""
        if self.cash is not None:
            return self.cash
        portfolio = self.valuation.portfolio
        counted = np.ones(len(portfolio), dtype=bool) if self.settled is None else ~self.settled
        flows = todays_flows(portfolio, self.valuation.market, counted)
        return None if flows is None or flows.empty else _as_cash_due(flows)


def _as_cash_due(flows: pd.DataFrame) -> pd.DataFrame:
    return flows[["id", "account", "currency"]].assign(vm=0.0, due=flows["amount"])


class AddedOrders(NamedTuple):
    """The orders that `Book.with_orders` added."""

    before: "Book"
    """The book without them."""
    positions: Positions
    """The orders, with a row for each account that they name."""
    rows: Ints
    """Each of those accounts' row in the book with the orders."""
    start: DayStart
    """The orders as they were struck, with their flows of today."""

    @property
    def rows_before(self) -> Ints:
        """Their rows in the book without the orders. It is −1 for an account that the orders open."""
        return np.where(self.rows < len(self.before.accounts), self.rows, -1)


@dataclass(frozen=True, eq=False)
class Book:
    """A member's trades on one date, with all that decides each account's margin and call.

    Figures are worked out when they are first asked for, and then kept. Arrays have one value for each of `accounts`,
    and amounts are in roubles unless they are given by currency.
    """

    valuation: Valuation
    """The trades on the market. Orders stand apart, in `orders`, so that adding one does not copy a large book."""
    parameters: RiskParameters
    start: DayStart
    collateral: pd.DataFrame = field(default_factory=lambda: NO_COLLATERAL)
    """`account, currency, amount`, and the other columns that `margin.otc.holdings` describes."""
    margin_model: MarginModel = field(default_factory=Methodology)
    orders: AddedOrders | None = None
    groups: pd.DataFrame | None = None
    """`id, group, column`: each trade's cell in the one column, such as `trader`, by which margin is allocated."""
    events: Sequence[Event] = ()
    """All the trades' known events. Those up to today are already in the trades; `roll_forward` applies the rest."""
    reuse: InitVar[tuple[pd.Index, Positions] | None] = None
    """Only for the methods below: the accounts and positions, with the work that the new book can keep."""
    accounts: pd.Index = field(init=False)
    """Every account with trades, collateral or cash, in order of name. Accounts that orders open come last."""
    positions: Positions = field(init=False)
    """The trades summed by account, without the orders."""

    def __post_init__(self, reuse: tuple[pd.Index, Positions] | None) -> None:
        if reuse is None:
            column = self.trades.table["account"]
            names = {*self._active_accounts(), *self.collateral["account"].tolist()}
            accounts = pd.Index(sorted(names), dtype="str")
            row = accounts.get_indexer(column.categories)[column.codes]
            reuse = (
                accounts,
                Positions.of(self.valuation, row, len(accounts), self.parameters, self.start.valuation.npv),
            )
        object.__setattr__(self, "accounts", reuse[0])
        object.__setattr__(self, "positions", reuse[1])

    def _active_accounts(self) -> set[str]:
        column, cash = self.trades.table["account"], self.start.cash
        in_use = np.bincount(column.codes, minlength=len(column.categories)) > 0
        return {*column.categories[in_use].tolist(), *(() if cash is None else cash["account"].tolist())}

    @property
    def date(self) -> dt.date:
        """The valuation date."""
        return date_of(self.market.today)

    @property
    def trades(self) -> Portfolio:
        """The trades, without the orders."""
        return self.valuation.portfolio

    @property
    def market(self) -> CalibratedMarket:
        """The curves, FX rates and volatilities."""
        return self.valuation.market

    @property
    def grouped_by(self) -> str:
        """The column that `groups` come from, or an empty string."""
        return "" if self.groups is None or self.groups.empty else str(self.groups["column"].iloc[0])

    @cached_property
    def row_of(self) -> dict[str, int]:
        """Each account's place in `accounts`."""
        return {name: row for row, name in enumerate(self.accounts.tolist())}

    # Derived books

    def with_trades(self, trades: Valuation, start: DayStart | None = None) -> "Book":
        """The book with other trades in place of its own and of its orders. By default they start as from files."""
        return replace(self, valuation=trades, start=start or DayStart.from_trades(trades), orders=None)

    def select(self, trades: Mask) -> "Book":
        """The book with only some of its trades. It keeps every account, and prices nothing again."""
        if self.orders is not None:
            return self.orders.before.select(trades)._add_orders(self.orders.start)
        netting = replace(self.positions.netting, selected=trades)
        return self._with_positions(replace(self.positions, netting=netting, known_exposure=None))

    def with_orders(self, orders: Valuation) -> "Book":
        """The book with orders added to the accounts that they name. Only the orders are priced (clause 2.2).

        Their flows of today count in `due`. Orders that were struck before a move are valued again on the moved market.
        On a later day, they are taken as settled.
        """
        if orders.market.today == self.market.today:
            return self._add_orders(DayStart.from_orders(orders))
        later = valuation_on(orders, self.market)
        return self._add_orders(DayStart(later, later.npv, NO_CASH))

    def _add_orders(self, start: DayStart) -> "Book":
        orders = start.valuation
        column = orders.portfolio.table["account"]
        rows = np.array([self.row_of.get(name, -1) for name in category_names(column)], dtype=np.int64)
        accounts, opened = self.accounts, rows < 0
        if opened.any():
            rows[opened], accounts = len(accounts) + np.arange(opened.sum()), accounts.append(column.categories[opened])
        positions = Positions.of(
            valuation_on(orders, self.market), column.codes, len(rows), self.parameters, orders.npv
        )
        return replace(self, orders=AddedOrders(self, positions, rows, start), reuse=(accounts, self.positions))

    def with_market(self, market: CalibratedMarket) -> "Book":
        """The book after the market has moved, before any of the new variation margin is paid."""
        if self.orders is not None:
            return self.orders.before.with_market(market)._add_orders(self.orders.start)
        if market is self.market:
            return self
        return self._with_positions(self.positions.with_valuation(valuation_on(self.valuation, market)))

    def with_markets(self, markets: Sequence[CalibratedMarket], doing: str) -> Iterator["Book"]:
        """Yield `with_market` for each market, several times faster. `doing` labels the progress bar.

        The markets must be shifted or rolled from the book's own. A currency with thousands of options is revalued
        on the coarse grid: see `many_markets.coarse_grid_notes`.
        """
        if (orders := self.orders) is not None:
            return (each._add_orders(orders.start) for each in orders.before.with_markets(markets, doing))
        self.check_inputs()
        return map(self._with_positions, positions_on(self.positions, markets, doing))

    def with_stresses(self, markets: Sequence[CalibratedMarket], doing: str) -> Iterator["Book"]:
        """Do `with_markets` for moves that are taken to have happened, so that the margin model knows of them too."""
        for moved in self.with_markets(markets, doing):
            model = self.margin_model.after_stress(self.market, moved.market)
            yield moved if model is self.margin_model else moved.with_margin_model(model)

    def with_parameters(self, parameters: RiskParameters) -> "Book":
        """The book under other risk parameters. It keeps its prices and deltas."""
        if self.orders is not None:
            return self.orders.before.with_parameters(parameters)._add_orders(self.orders.start)
        return self._with_positions(self.positions.with_parameters(parameters))

    def with_margin_model(self, model: MarginModel) -> "Book":
        """The book under another margin model. It keeps its exposure."""
        if self.orders is not None:
            return self.orders.before.with_margin_model(model)._add_orders(self.orders.start)
        return replace(self, margin_model=model, reuse=(self.accounts, self.positions))

    def with_groups(self, groups: pd.DataFrame | None) -> "Book":
        """The book with its trades in other groups, or in none. It keeps its exposure."""
        return replace(self, groups=groups, reuse=(self.accounts, self.positions))

    def with_events(self, events: Sequence[Event]) -> "Book":
        """The book with other known events. Those up to today must already be in its trades."""
        return replace(self, events=events, reuse=(self.accounts, self.positions))

    def with_start(self, start: DayStart, collateral: pd.DataFrame | None = None) -> "Book":
        """The book with another start of day and, if it is given, other collateral. It keeps its prices and deltas."""
        if self.orders is not None:
            return self.orders.before.with_start(start, collateral)._add_orders(self.orders.start)
        new = replace(self, start=start, collateral=self.collateral if collateral is None else collateral)
        old, fresh = self.positions.netting, new.positions.netting
        netting = old if new.accounts.equals(self.accounts) else replace(fresh, selected=old.selected)
        return new._with_positions(
            replace(self.positions, netting=netting, vm_held=start.valuation.npv, known_exposure=None)
        )

    def settled(self) -> "Book":
        """The book once all of today's variation margin and cash are paid. Its collateral stays as it is."""
        book = self._with_orders_as_trades()
        npv = book.valuation.npv
        positions = replace(book.positions, vm_held=npv, known_exposure=None)
        return replace(book, start=DayStart(book.valuation, npv, NO_CASH), reuse=(book.accounts, positions))

    def with_coarse_fx(self) -> "Book":
        """The book, and those derived from it, with the coarse FX grid for a currency with thousands of options."""
        return self._with_positions(replace(self.positions, coarse_fx=True))

    def _with_positions(self, positions: Positions) -> "Book":
        reuse = self.accounts, positions
        return replace(self, valuation=positions.valuation, parameters=positions.parameters, reuse=reuse)

    def on(self, date: dt.date) -> "Book":
        """The book on a later date, or on the last rouble business day before it. See `roll_forward`."""
        business = self.market.snapshot.rouble_calendar.business_days
        later_days = business[(business > self.market.today) & (business <= day(date))]
        return deque(self.roll_forward(later_days), maxlen=1)[0] if len(later_days) else self

    def roll_forward(self, later_days: Ints) -> Iterator["Book"]:
        """Yield the book on each of these days, if today's forwards come true and no trade is added.

        Each day's cash goes through the collateral in roubles, and its call is met in roubles. Neither earns interest.
        A flow that is paid between two of the days counts on the later one, and so does a known event.
        """
        if self.orders is not None:
            yield from self._with_orders_as_trades().roll_forward(later_days)
            return
        self.check_inputs()
        last = first = self.with_coming_accounts(later_days[-1])
        markets, accounts = forward_markets(self.market, later_days), first.accounts
        roubles = np.zeros(len(accounts))
        for positions, vm_received, flows in roll_positions(first.positions, accounts, markets, self.events):
            roubles = roubles + last.balances.mtm + last.balances.due + last.balances.call
            brought = pd.DataFrame({"account": accounts, "currency": RUB, "amount": roubles})
            last = replace(
                self,
                valuation=positions.valuation,
                start=DayStart.from_previous_day(positions.valuation, vm_received, _as_cash_due(flows)),
                collateral=pd.concat([self.collateral, brought]) if len(self.collateral) else brought,
                reuse=(accounts, positions),
            )
            yield last

    def with_coming_accounts(self, until: int) -> "Book":
        """The book with the accounts that its known transfers will open by a day. They come last, and are empty."""
        coming, _ = coming_events(self.trades.table, self.events, self.market.today, until)
        opened = {each.account for each in coming if each.event == TRANSFER}.difference(self.row_of)
        if not opened:
            return self
        book, accounts = self._with_orders_as_trades(), self.accounts.append(pd.Index(sorted(opened), dtype="str"))
        netting = replace(book.positions.netting, rows=len(accounts))
        return replace(book, reuse=(accounts, replace(book.positions, netting=netting, known_exposure=None)))

    def _with_orders_as_trades(self) -> "Book":
        """The same book with its orders laid out among its trades, which takes as long as loading it."""
        if self.orders is None:
            return self
        before, orders = self.orders.before._with_orders_as_trades(), self.orders.positions
        table, today = orders.valuation.portfolio.table, np.datetime64(self.date)
        struck = table.with_columns({"trade_date": np.where(np.isnat(table["trade_date"]), today, table["trade_date"])})
        trades = Valuation(
            resolve_portfolio(Table.joined([before.trades.table, struck]), self.market.snapshot), self.market
        )
        parts = [each for each in (before.start.due_cash, self.orders.start.due_cash) if each is not None]
        start = DayStart.from_previous_day(
            trades
            if self.market.today > before.start.valuation.market.today
            else trades.on(before.start.valuation.market),
            np.append(before.start.vm_received, self.orders.start.vm_received),
            pd.concat(parts) if parts else NO_CASH,
        )
        row = np.append(before.positions.netting.row, self.orders.rows[orders.netting.row])
        positions = Positions.of(trades, row, len(self.accounts), self.parameters, start.valuation.npv)
        return replace(before, valuation=trades, start=start, reuse=(self.accounts, positions))

    # Margin

    def check_inputs(self) -> list[Message]:
        """Refuse the book if it lacks a parameter or an FX rate. Return the notes on the parameters that it uses."""
        if self.orders is not None:
            orders = self.orders.positions
            notes = self.parameters.require(orders.risk.factors, orders.currencies, self.market.model)
            is_new = not set(orders.currencies) <= set(self.positions.currencies)
            return [each for each in notes if is_new or each.code != "published-fx-rates"]  # The book's note has them.
        posted = sorted(set(self.collateral["currency"].tolist()) - {RUB})
        self.market.require(currencies=[currency for currency in posted if currency not in self.market.central])
        currencies = list(dict.fromkeys((*self.positions.currencies, *posted)))
        return self.parameters.require(self.positions.risk.factors, currencies, self.market.model)

    @cached_property
    def exposure(self) -> Exposure:
        """Each account's deltas and revaluations, with its orders."""
        if self.orders is None:
            self.check_inputs()
            return self.positions.exposure
        before, orders, rows, _ = self.orders
        everywhere = replace(orders.netting, row=rows[orders.netting.row], rows=len(self.accounts))
        old_rows = np.append(np.arange(len(before.accounts)), np.full(len(self.accounts) - len(before.accounts), -1))
        return before.exposure_with(replace(orders, netting=everywhere), old_rows)

    def exposure_with(self, orders: Positions, rows: Ints) -> Exposure:
        """Variants of accounts: each row of `orders` is added to the account whose row is at its place in `rows`.

        An account may stand there many times, to try orders side by side. Row −1 is an empty account.
        """
        self.parameters.require(orders.risk.factors, orders.currencies, self.market.model)
        return add_orders(self.exposure, self.bucket_deltas, rows, orders)

    @cached_property
    def changed_exposure(self) -> Exposure:
        """The exposure of just the accounts that the last orders went to, in the order of `orders.rows`."""
        assert self.orders is not None
        return self.orders.before.exposure_with(self.orders.positions, self.orders.rows_before)

    def bucket_deltas(self, rows: Ints, expiry: Ints, factors: tuple[str, ...]) -> Floats:
        """The deltas that a new trade would net with, for each pair of an account's row and an expiry date."""
        if self.orders is None:
            return self.positions.bucket_deltas(rows, expiry, factors)
        own_row = np.full(len(self.accounts) + 1, -1)
        own_row[self.orders.rows] = np.arange(len(self.orders.rows))
        before = self.orders.before
        earlier = before.bucket_deltas(np.where(rows < len(before.accounts), rows, -1), expiry, factors)
        return earlier + self.orders.positions.bucket_deltas(own_row[rows], expiry, factors)

    def margin_of(self, exposure: Exposure, *, refine: bool = True) -> Margin:
        """The margin of any rows, under the book's model, market and parameters."""
        return self.margin_model.margin(exposure, self.market, self.parameters, refine=refine)

    @cached_property
    def margin(self) -> Margin:
        """Each account's initial margin, with its components."""
        return self.margin_of(self.exposure)

    @cached_property
    def attribution(self) -> Attribution:
        """Each trade's share of its account's margin. The orders follow the trades."""
        book = self._with_orders_as_trades()
        return self.margin_model.attribute(book.positions, book.margin)

    # Money

    @cached_property
    def funds(self) -> ByCurrency:
        """The rouble value of each account's collateral, at the central rates (clause 2.1)."""
        return collateral_values(self.collateral, self.accounts, self.market)

    @cached_property
    def vm(self) -> ByCurrency:
        """The variation margin that is yet to be paid, in units of each pool's currency (clause 3.8)."""
        if self.orders is None:
            trades = self.positions.netting.total_by_pool(self.valuation.npv - self.start.vm_received)
            return _sum_by_currency(trades, self._cash("vm"))
        orders = self.orders.positions
        return self._plus_orders(
            self.orders.before.vm, orders.netting.total_by_pool(orders.valuation.npv - self.orders.start.vm_received)
        )

    @cached_property
    def vm_received(self) -> ByCurrency:
        """The variation margin received so far, in units of each pool's currency. It includes trades that have left."""
        if self.orders is None:
            trades = self.positions.netting.total_by_pool(self.start.vm_received)
            return _sum_by_currency(trades, {pool: -vm for pool, vm in self._cash("vm").items()})
        orders = self.orders.positions
        return self._plus_orders(
            self.orders.before.vm_received, orders.netting.total_by_pool(self.orders.start.vm_received)
        )

    def _plus_orders(self, before: ByCurrency, orders: ByCurrency) -> ByCurrency:
        """Add amounts that have a row for each account of the last orders to those of the book without them."""
        assert self.orders is not None
        total = {currency: np.pad(each, (0, len(self.accounts) - len(each))) for currency, each in before.items()}
        for currency, each in orders.items():
            total.setdefault(currency, np.zeros(len(self.accounts)))[self.orders.rows] += each
        return total

    @cached_property
    def due(self) -> ByCurrency:
        """Today's settlements and interest, in units of each currency."""
        if self.orders is None:
            return self._cash("due")
        before = {
            currency: np.pad(due, (0, len(self.accounts) - len(due)))
            for currency, due in self.orders.before.due.items()
        }
        return _sum_by_currency(before, self._by_account(self.orders.start.due_cash, "due"))

    def _cash(self, column: str) -> ByCurrency:
        cash, selected = self.start.due_cash, self.positions.netting.selected
        if cash is not None and selected is not None and self.start.cash is None:
            cash = cash[cash["id"].isin(self.trades.table.frame["id"][selected])]
        return self._by_account(cash, column)

    def _by_account(self, cash: pd.DataFrame | None, column: str) -> ByCurrency:
        if cash is None:
            return {}
        amounts, currencies = cash[column].to_numpy(float), cash["currency"].to_numpy()
        rows = self.accounts.get_indexer(pd.Index(cash["account"]))
        return {
            str(currency): np.bincount(rows, amounts * (currencies == currency), len(self.accounts)).astype(float)
            for currency in sorted(set(currencies[amounts != 0]))
        }

    @cached_property
    def balances(self) -> Balances:
        """Each account's margin, cash and collateral, from which its requirement, security level and call follow."""
        if self.orders is not None and not self._orders_change_scenarios(self.orders):
            return self._balances_with(self.orders)
        margin, zero, fx = self.margin, np.zeros(len(self.accounts)), self.market.fx
        return Balances(
            market_risk=margin.market_risk,
            liquidity_risk=margin.liquidity_risk,
            placeholder_addon=margin.placeholder_addon,
            mtm=sum((vm * fx[pool] for pool, vm in self.vm.items()), zero),
            due=self._value_due(self.due),
            risk_netting=margin.risk_netting(self.funds),
            funds=sum(self.funds.values(), zero),
            npv=self._npv,
        )

    @property
    def _npv(self) -> Floats:
        if self.orders is None:
            return self.positions.netting.total(self.valuation.npv_rub)
        orders = self.orders.positions
        added = orders.netting.total(orders.valuation.npv_rub)
        return self._plus_orders({RUB: self.orders.before.balances.npv}, {RUB: added})[RUB]

    def _orders_change_scenarios(self, orders: AddedOrders) -> bool:
        """A new risk factor may change the days that are simulated, and with them every account's margin."""
        old, new = orders.before.exposure, self.changed_exposure
        return self.margin_model.has_scenarios and (old.factors, old.fx.keys()) != (new.factors, new.fx.keys())

    def _value_due(self, due: ByCurrency) -> Floats:
        """Cash due is valued at the day's own `SPOT`, times any move of the currency since."""
        opening, fx = self.start.valuation.market, self.market.fx
        opening.require(currencies=due)
        spots = spot_rates(opening) if due else {}
        values = (amounts * spots[each] * (fx[each] / opening.fx[each]) for each, amounts in due.items())
        return sum(values, np.zeros(len(self.accounts)))

    def _balances_with(self, added: AddedOrders) -> Balances:
        """Margin only the accounts that the orders go to, which keeps a what-if on a large book within milliseconds."""
        before, orders, rows, start = added
        margin, valuation, old_rows = self.margin_of(self.changed_exposure), orders.valuation, added.rows_before
        after = before.balances.padded(len(self.accounts))
        after.market_risk[rows], after.liquidity_risk[rows] = margin.market_risk, margin.liquidity_risk
        after.placeholder_addon[rows] = margin.placeholder_addon
        funds = {currency: np.append(value, 0)[old_rows] for currency, value in before.funds.items()}
        after.risk_netting[rows] = margin.risk_netting(funds)
        after.mtm[rows] += orders.netting.total((valuation.npv - start.vm_received) * valuation.pool_rates)
        if start.due_cash is not None:
            after.due[:] += self._value_due(self._by_account(start.due_cash, "due"))
        after.npv[rows] += orders.netting.total(valuation.npv_rub)
        return after

    def currency_holders(self) -> dict[str, Mask]:
        """For each foreign currency, the accounts that have collateral, variation margin received or cash due in it."""
        holders: dict[str, Mask] = {}
        for amounts in (self.funds, self.vm_received, self.due):
            for currency in (each for each in amounts if each != RUB):
                holders[currency] = holders.get(currency, False) | (amounts[currency] != 0)
        return holders

    # Tables and notes

    def accounts_table(self) -> pd.DataFrame:
        """The `accounts` table."""
        figures = {name: getattr(self.balances, name) for name in _ACCOUNT_COLUMNS}
        figures |= {**self.margin.extra_columns(), "due": self.balances.due}
        return pd.DataFrame({"account": self.accounts, **figures, **self.addon_column(self.balances.placeholder_addon)})

    def addon_column(self, amounts: Floats, name: str = "placeholder_addon") -> dict[str, Floats]:
        """The column that shows the margin from made-up limits apart. Parameters without such limits have none."""
        return {name: amounts} if self.parameters.has_placeholder_limits else {}

    def margin_tables(self) -> dict[str, pd.DataFrame]:
        """The tables `components` (clause 6.3), `deltas` and `fx_deltas`, and any that the margin model adds."""
        exposure, names = self.exposure, self.accounts.tolist()
        fx_changes = {currency: each.bumped for currency, each in exposure.fx.items()}
        return {
            "components": self.margin.components(names),
            "deltas": delta_table(self.accounts, exposure.factors, exposure.deltas),
            "fx_deltas": fx_delta_table(self.accounts, fx_changes, self.market),
            **self.margin.extra_tables(names),
        }

    def attribution_table(self) -> pd.DataFrame:
        """The `attribution` table: each trade's share of its account's margin, and what removing it would save."""
        book = self._with_orders_as_trades()
        table, (share, saved, _) = book.trades.table, book.attribution
        labels = {name: table[name].categories.array.take(table[name].codes) for name in ("account", "product")}
        figures = {"npv_rub": book.valuation.npv_rub, "margin_share": share, "margin_saved": saved}
        return pd.DataFrame({"id": table["id"], **labels, **figures})

    @cached_property
    def notes(self) -> list[Message]:
        """What a user should know about the parameters, the collateral and the margin model."""
        notes = self.check_inputs()
        if self.orders is not None:
            return list(dict.fromkeys([*self.orders.before.notes, *notes]))
        if idle := sorted(set(self.collateral["account"].tolist()) - self._active_accounts()):
            notes.append(
                note(
                    "collateral-without-trades",
                    "there is collateral but no trade in {accounts}; check the spelling if that is unexpected",
                    accounts=format_list(idle),
                )
            )
            notes += similar_name_warnings(self.accounts, place="trades and collateral")
        notes += placeholder_addon_notes(self.balances.placeholder_addon, self.accounts)
        return [*notes, *net_of_vm_notes(self.positions, self.accounts), *self.margin.notes()]


def _sum_by_currency(first: Mapping[str, Floats], second: Mapping[str, Floats]) -> ByCurrency:
    return {**first, **{currency: first.get(currency, 0) + each for currency, each in second.items()}}
