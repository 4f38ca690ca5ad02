"""What-if: a book's margin before and after proposed orders, a market move, or both (clause 2.2)."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from numbers import Real

import numpy as np
import pandas as pd

from curves.analysis.notes import market_notes
from curves.analysis.policy_path import path_move
from curves.market import CalibratedMarket
from curves.model.model import RUB
from curves.scenarios.key_rate_path import PathSource, describe_levels, last_meeting_notes, read_path
from curves.scenarios.shifts import ALL_VOLATILITIES, Ladder, Move, factor_units, shift_market, shift_problem
from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import Portfolio, build_portfolio, read_portfolio
from instruments.pricing.pricer import Valuation, required_curves
from instruments.pricing.prices import flag_notes, par_rates, premium_table, valuation_flags
from instruments.trades.reading import TradeSource
from instruments.trades.table import par_cells
from margin.otc.book import Book
from margin.otc.contract_terms import within_price_limit
from margin.otc.holdings import fixed_security_notes
from margin.otc.planning.limits import AccountLimits, limit_checks
from margin.otc.planning.mva import check_funding_spread, margin_value_adjustments
from margin.otc.planning.scenarios import ScenarioResults
from margin.otc.risk_parameters import RiskParameters
from margin.otc.variation import may_pay_today
from marketdata.base import words
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, Text, argument, format_list, phrase, problem, suggest, warning
from marketdata.base.notes import Findings
from marketdata.base.reading import Reading
from marketdata.kinds import NORMAL_VOLATILITY
from marketdata.tables.columns import category_names
from marketdata.tables.table import Table

_NO_ACCOUNT = "(no account)"
"""In a book with several accounts, this stands in an order that names none, until the order is refused."""
_TERMS_WITH_PAR = ("rate", "fx_rate", "spread")
_ORDER_COLUMNS = ["id", "account", "pool", "npv", "npv_rub", "im", "within_price_limit"]
_ORDER_COLUMNS += [name for term in _TERMS_WITH_PAR for name in (term, f"par_{term}")]
LazyTable = pd.DataFrame | Callable[[], pd.DataFrame]


class LazyTables(Mapping[str, pd.DataFrame]):
    """Tables by name, of which some are built only when first read. A table costs more than margining an order."""

    def __init__(self, tables: Mapping[str, LazyTable]) -> None:
        self._tables = dict(tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if not isinstance(table := self._tables[name], pd.DataFrame):
            table = self._tables[name] = table()
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


class WhatIf:
    """Answers any number of what-ifs about one book, and keeps the work that they share."""

    def __init__(self, book: Book, limits: Table | None, scenarios: Table | None, reading: Reading) -> None:
        self._book, self._limits, self._scenarios, self._reading = book, limits, scenarios, reading
        self._need_stress = limits is not None and AccountLimits.of(limits, book.accounts).need_stress
        self._notes_by_curves: dict[tuple[str, ...], list[Message]] = {}

    @cached_property
    def _trade_ids(self) -> frozenset[str]:
        return frozenset(self._book.trades.table["id"].tolist())

    @cached_property
    def _scenario_results(self) -> ScenarioResults:
        return ScenarioResults.of(self._book, self._scenarios)

    def price_orders(self, orders: TradeSource, account: str | None) -> Valuation:
        """Read and check orders, and value them on today's market. A par rate allows for the flows of today too."""
        names, market, taken = self._book.accounts, self._book.market, self._trade_ids
        account = account or (None if names.empty else names[0] if len(names) == 1 else _NO_ACCOUNT)
        portfolio = read_portfolio(
            orders, market.snapshot, self._reading, True, par="any", account=account, taken=taken
        )
        table = portfolio.table
        if _NO_ACCOUNT in category_names(table["account"]):
            unnamed = problem(
                "order-without-account",
                "the order names no account; choose one of {accounts} with {arg.account}",
                accounts=format_list(names, 20),
            )
            table.flag(table["account"] == _NO_ACCOUNT, "account", unnamed)
        duplicate = problem("order-id-taken", "a trade in the book has the same id; give the order its own id")
        table.flag([each in taken for each in table["id"].tolist()], "id", duplicate)
        table.raise_problems()
        if not (par_cells(table) and may_pay_today(portfolio, market.snapshot)):
            return value_at_par(portfolio, market)
        struck = value_at_par(_flows_after(portfolio, market, market.today - 1), market).portfolio
        return Valuation(_flows_after(struck, market, market.today), market)

    def answer(
        self,
        orders: TradeSource | None,
        account: str | None,
        move: Move,
        funding_spread: float | None = None,
        path: PathSource | None = None,
    ) -> Findings:
        """Strike the orders on today's market, add them to the book, and then move the market.

        With a `funding_spread`, in basis points a year, the orders gain the cost of funding their margin.
        """
        check_funding_spread(funding_spread, has_orders=orders is not None)
        levels = {} if path is None else read_path(path, self._book.market.snapshot, self._reading)
        if orders is None and not move and not levels:
            raise InputError(
                problem(
                    "nothing-to-try",
                    "there is nothing to try; give orders or a ticket, or a move with {arg.rates}, {arg.fx}, "
                    "{arg.volatility} or {arg.path}",
                )
            )
        if orders is None and account is not None:
            raise InputError(
                problem("account-without-orders", "{arg.account} says where orders go, but there is none; leave it out")
            )
        before = struck = self._book
        tables: dict[str, LazyTable] = {"orders": lambda: pd.DataFrame(columns=_ORDER_COLUMNS)}
        notes = []
        if orders is not None:
            priced = self.price_orders(orders, account)
            struck = before.with_orders(priced)
            notes = [*struck.check_inputs(), *self._account_notes(struck, account), *self._order_notes(priced)]
            mva = {} if funding_spread is None else {"mva": margin_value_adjustments(struck, funding_spread)}
            orders_table = partial(_orders_table, struck, _price_limit_factor(struck.parameters), mva)
            tables = {"orders": orders_table, "premiums": partial(premium_table, priced)}
        market, moves = before.market, list[Text]()
        if levels:
            market = market.with_rouble_gap(path_move(market, levels))
            moves.append(phrase("key rate {levels}", levels=describe_levels(levels)))
            notes += last_meeting_notes(levels, market.snapshot)
        if move:
            market = shift_market(market, move)
            moves.append(describe_move(move, market))
        after = struck.with_market(market) if moves else struck
        notes += fixed_security_notes(before.collateral) if move else []
        limits = self._check_limits(after)
        deltas = partial(deltas_table, before, after)
        tables = {"accounts": _accounts_table(before, after), **tables, "deltas": deltas, **limits.tables}
        facts = {"move": format_list(moves)} if moves else {}
        return Findings(LazyTables(tables), [*notes, *limits.notes], facts)

    def _account_notes(self, struck: Book, account: str | None) -> Iterator[Message]:
        assert struck.orders is not None
        if 0 < len(self._book.accounts) < len(struck.accounts):
            yield warning(
                "order-in-new-account",
                "the book has no account {accounts}; check the spelling unless the account is new",
                accounts=format_list(struck.accounts[len(self._book.accounts) :]),
            )
        if account is not None and struck.row_of.get(account, -1) not in struck.orders.rows:
            yield warning(
                "account-unused",
                "the account {account} in {arg.account} is not used, because every order names its own",
                account=account,
            )

    def _order_notes(self, orders: Valuation) -> list[Message]:
        curves = tuple(sorted(required_curves(orders.portfolio, orders.market.model)))
        if curves not in self._notes_by_curves:
            self._notes_by_curves[curves] = market_notes(orders.market, curves, ())
        flags = flag_notes(orders, valuation_flags(orders))
        return [*orders.portfolio.notes, *orders.notes, *flags, *self._notes_by_curves[curves]]

    def _check_limits(self, after: Book) -> Findings:
        unmoved = self._need_stress and after.market is self._book.market
        results = self._scenario_results.with_orders(after) if unmoved else None
        return limit_checks(after, self._limits, self._scenarios, results)


def _flows_after(portfolio: Portfolio, market: CalibratedMarket, day: int) -> Portfolio:
    """The same orders with their flows that are paid after a day."""
    return build_portfolio(portfolio.table, list(portfolio.groups), market.snapshot, day, None, list(portfolio.notes))


def _value_of_todays_flows(book: Book) -> Floats | float:
    """For each account, the rouble value of what its orders pay or receive today. Their NPV does not hold it."""
    if book.orders is None or (flows := book.orders.start.due_cash) is None:
        return 0.0
    roubles = flows["due"] * flows["currency"].map(dict(book.market.fx)).astype(float)
    return np.bincount(book.accounts.get_indexer(pd.Index(flows["account"])), roubles, len(book.accounts)).astype(float)


def _accounts_table(book_before: Book, book_after: Book) -> pd.DataFrame:
    before, after = book_before.balances.padded(len(book_after.accounts)), book_after.balances
    columns = {
        "account": book_after.accounts,
        "im_before": before.im,
        "im_after": after.im,
        "im_change": after.im - before.im,
        "npv_change": after.npv - before.npv + _value_of_todays_flows(book_after),
        "requirement_before": before.requirement,
        "requirement_after": after.requirement,
        "security_level_before": before.security_level,
        "security_level_after": after.security_level,
        **book_after.addon_column(before.placeholder_addon, "placeholder_addon_before"),
        **book_after.addon_column(after.placeholder_addon, "placeholder_addon_after"),
    }
    return pd.DataFrame(columns, copy=False)


def _price_limit_factor(parameters: RiskParameters) -> float:
    if parameters.k is None:
        missing = problem("missing-parameter", "the price limit of an order needs the parameter k; add it at the top")
        raise InputError(missing.at(parameters.file))
    return parameters.k


def _orders_table(struck: Book, k: float, more_columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Each order as it was struck, with its price limit (clause 5.3). Its value and par count its flows of today."""
    assert struck.orders is not None
    orders = struck.orders.positions
    valuation, table = orders.valuation, orders.valuation.portfolio.table
    if struck.orders.start.due_cash is not None:
        valuation = Valuation(_flows_after(valuation.portfolio, struck.market, struck.market.today - 1), struck.market)
    im, par = struck.margin_of(orders.trade_exposure).im, par_rates(valuation)
    columns = {"id": table["id"], "account": table["account"], "pool": valuation.portfolio.pools}
    columns |= {"npv": valuation.npv, "npv_rub": valuation.npv_rub, "im": im}
    columns["within_price_limit"] = within_price_limit(valuation.npv_rub, im, k)
    for term in _TERMS_WITH_PAR:
        columns |= {term: table[term], f"par_{term}": par[f"par_{term}"]}
    return pd.DataFrame({**columns, **more_columns}).astype({"account": "str", "pool": "str"})


def deltas_table(book_before: Book, book_after: Book) -> pd.DataFrame:
    """The deltas of the accounts that the orders go to, or without orders of all accounts, at every key tenor."""
    if (orders := book_after.orders) is None:
        rows = rows_before = np.arange(len(book_after.accounts))
        exposure = book_after.exposure
    else:
        rows, rows_before, exposure = orders.rows, orders.rows_before, book_after.changed_exposure
    before, after = book_before.exposure.take(rows_before, exposure.factors).deltas, exposure.deltas
    account, factor = np.nonzero(before.any(axis=2) | after.any(axis=2))
    before, after = before[account, factor].ravel(), after[account, factor].ravel()
    labels = {
        "account": book_after.accounts[rows[account].repeat(len(KEY_TENORS))],
        "curve": pd.Index(exposure.factors, dtype="str")[factor.repeat(len(KEY_TENORS))],
        "tenor": pd.Index(KEY_TENORS * len(account), dtype="str"),
    }
    return pd.DataFrame({**labels, "before": before, "after": after, "change": after - before})


def parallel_move(
    market: CalibratedMarket, rates: Mapping[str, float], fx: Mapping[str, float], volatility: float
) -> Move:
    """Check the move that a user typed. A shift of something that this market does not have is refused.

    `rates` is in basis points, by currency, curve or `NVOL`. `fx` is in percent, and `volatility` in points.
    """
    if not isinstance(volatility, Real):
        raise InputError(
            problem("bad-move", "{arg.volatility} takes one number of points, not {given!r}", given=volatility)
        )
    rates = _shifts_by_code(rates, "rates")
    fx = {name if name[3:] else f"{name}{RUB}": move for name, move in _shifts_by_code(fx, "fx").items()}
    shifts = rates | fx | ({ALL_VOLATILITIES: float(volatility)} if volatility else {})
    units, curves = factor_units(market.model), list(market.calibrations)
    known = dict.fromkeys([*map(market.model.currency_of, curves), *curves])
    known |= {NORMAL_VOLATILITY: None} if market.normal_volatilities else {}
    foreign = [currency for currency in market.fx if currency != RUB]

    problems = [
        problem("nothing-to-move", "{name!r} has no curve to shift; {fix}", name=name, fix=suggest(name, known))
        for name in rates
        if name not in known
    ]
    for pair in fx:
        if pair not in units or pair[:3] not in market.fx or pair[3:] not in market.fx:
            fix = suggest(pair[:3], foreign) if foreign else phrase("add its SPOT quote")
            problems.append(problem("nothing-to-move", "there is no {name} rate to move; {fix}", name=pair, fix=fix))
    faults = (shift_problem(shift, units[factor]) for factor, shift in shifts.items() if factor in units)
    problems += [fault for fault in faults if fault]
    if volatility and not (market.smiles or market.normal_volatilities):
        problems.append(problem("nothing-to-move", "no volatility is quoted, so there is none to move"))
    refuse(problems)
    return {factor: Ladder((shift,)) for factor, shift in shifts.items()}


def _shifts_by_code(shifts: Mapping[str, float], name: str) -> dict[str, float]:
    try:
        return {words.normalize_code(key): float(shift) for key, shift in shifts.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            problem(
                "bad-move",
                "{argument} takes a number for each currency, such as {example}, not {given!r}",
                argument=argument(name),
                example={"USD": -10},
                given=shifts,
            )
        ) from None


def describe_move(move: Move, market: CalibratedMarket) -> Text:
    """Put a parallel move into words, for the `run` table."""
    units, parts = factor_units(market.model), []
    for factor, ladder in move.items():
        if units[factor] == "bp":
            parts.append(phrase("{name} rates {shift:+g} bp", name=factor, shift=ladder.shifts[0]))
        elif units[factor] == "%":
            parts.append(phrase("{name} {shift:+g}%", name=factor.removesuffix(RUB), shift=ladder.shifts[0]))
        else:
            parts.append(phrase("volatility {shift:+g} points", shift=ladder.shifts[0]))
    return format_list(parts, len(parts))
