"""The public `Book`: a book that is loaded once and then answers any number of questions."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Unpack

import pandas as pd

from curves.model.files import ModelSource
from curves.scenarios.key_rate_path import PathSource
from instruments.trades.reading import TradeSource, with_events
from instruments.trades.table import order_rows
from kopeck.api.curves import curves_result
from kopeck.api.load_market import Market, MarketSource
from kopeck.api.loading import LedgerSource, LoadedBook, load_inputs
from kopeck.api.margin import margin_result
from kopeck.api.margin_options import MarginOptions, takes_margin_options, with_margin_model
from kopeck.api.price import price
from margin.otc.book import Book as CoreBook
from margin.otc.funding import funding_table
from margin.otc.parameters import ParameterSource
from margin.otc.planning.forecast import forecast_margin
from margin.otc.planning.hedge import HedgeTarget, find_hedges
from margin.otc.planning.marginal import marginal_margin
from margin.otc.planning.scenarios import read_scenarios
from margin.otc.planning.stress import stress_test
from margin.otc.planning.what_if import WhatIf, parallel_move
from margin.otc.planning.worst_days import worst_days_table
from marketdata.base.notes import Findings, emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.sources import Source
from reports.formats import Format
from reports.otc.planning import FORECAST_FORMATS as FORECAST_FORMATS
from reports.otc.planning import WHAT_IF_FORMATS as WHAT_IF_FORMATS
from reports.otc.planning import forecast_pages, what_if_pages
from reports.otc.stress import FORMATS as STRESS_FORMATS
from reports.otc.stress import stress_pages
from reports.parts import PagePart
from reports.report import Report
from reports.result import Result


class Book:
    """A book that has been priced once, and answers questions without being priced again. Get one from `load_book`.

    No question changes the book, so any number of threads may share it.

    Examples
    --------
    >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
    >>> answer = book.what_if("pay 1bn 2Y RUONIA", account="HOUSE")
    >>> answer.orders[['account', 'within_price_limit']].values.tolist()
    [['HOUSE', True]]
    """

    def __init__(self, loaded: LoadedBook, reading: Reading) -> None:
        self._loaded, self._book, self._reading = loaded, loaded.book, reading
        self._what_if = WhatIf(loaded.book, loaded.limits, loaded.scenarios, reading)

    def __repr__(self) -> str:
        return f"<Book of {len(self._book.trades):,} trades on {self._book.date}>"

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages that say a figure may be wrong. Every answer repeats them in its `notes`."""
        return tuple(dict.fromkeys(each.message for each in self._loaded.notes if each.level == "warning"))

    @cached_property
    def _market(self) -> Market:
        return Market(self._book.market, self._loaded.inputs)

    def _result(
        self,
        name: str,
        title: str,
        found: Findings,
        *,
        shown: Sequence[str] = (),
        formats: Mapping[str, Format] = WHAT_IF_FORMATS,
        pages: Callable[[Report], Iterable[PagePart]] | None = None,
        more_input: object = None,
    ) -> Result:
        return Result(
            name=name,
            title=title,
            tables=found.tables,
            facts={**self._loaded.facts, **found.facts},
            remarks=[*self._loaded.notes, *found.notes],
            shown=[each for each in shown if each in list(found.tables)],
            formats=formats,
            pages=pages,
            inputs=[*self._loaded.paths, more_input],
        )

    def _with_orders(self, orders: TradeSource | None, account: str | None) -> CoreBook:
        return self._book if orders is None else self._book.with_orders(self._what_if.price_orders(orders, account))

    @emits_warnings
    def margin(self, *, attribution: bool = False) -> Result:
        """Work out each account's initial margin, requirement and security level.

        Parameters
        ----------
        attribution : bool, default False
            Whether to add the table `attribution`, with each trade's share of its account's margin.

        Returns
        -------
        Result
            The tables of `kopeck.margin`, in roubles.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> bool((book.margin().accounts["im"] > 0).all())
        True
        """
        return margin_result(self._loaded, attribution)

    @emits_warnings
    def what_if(
        self,
        orders: TradeSource | None = None,
        *,
        account: str | None = None,
        rates: Mapping[str, float] | None = None,
        fx: Mapping[str, float] | None = None,
        volatility: float = 0.0,
        funding_spread: float | None = None,
        path: PathSource | None = None,
    ) -> Result:
        """Compare margin before and after orders, a market move, or both. Orders alone take milliseconds.

        Parameters
        ----------
        orders : path, DataFrame, dict, ticket or a list of them, optional
            The proposed trades. An order without a rate, or with the rate `par`, is struck at today's market.
        account : str, optional
            The account of the orders that name none. It is not needed if the book has one account.
        rates : dict of str to float, optional
            Parallel shifts of zero rates in basis points, by currency or curve, as in ``{"RUB": 100}``.
        fx : dict of str to float, optional
            Moves of each currency's rouble rate in percent. ``{"USD": -10}`` is a weaker dollar.
        volatility : float, default 0
            A shift of all at-the-money volatilities, in points.
        funding_spread : float, optional
            What it costs to fund margin, in basis points a year. `orders` then gains `mva`: the present cost of each
            order's margin over its life, on today's market.
        path : dict, path or DataFrame, optional
            A path of the key rate, in percent by meeting, as in ``{"2026-03-20": 14.5}``. It is a move: each level less
            the one that the market expects is added to all rouble forwards.

        Returns
        -------
        Result
            Amounts are in roubles, and a positive change of NPV is the member's gain. The table `accounts` has margin,
            requirement and security level before and after. `orders` has each order's value, par rate and price limit
            (clause 5.3). There are also `premiums`, `deltas` and, if limits are given, `limits`.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> book.what_if(rates={"RUB": 100}).run["move"].item()
        'RUB rates +100 bp'
        """
        moves = bool(rates or fx or volatility)
        move = parallel_move(self._book.market, rates or {}, fx or {}, volatility) if moves else {}
        found, shown = (
            self._what_if.answer(orders, account, move, funding_spread, path),
            ("accounts", "orders", "premiums", "limits"),
        )
        return self._result("what-if", "What if", found, shown=shown, pages=what_if_pages, more_input=[orders, path])

    def basket(self, orders: TradeSource, *, account: str | None = None) -> pd.DataFrame:
        """Write orders out in full, with their dates and par rates filled in.

        Parameters
        ----------
        orders : path, DataFrame, dict, ticket or a list of them
            The proposed trades. An order without a rate, or with the rate `par`, is struck at today's market.
        account : str, optional
            The account of the orders that name none. It is not needed if the book has one account.

        Returns
        -------
        DataFrame
            The orders in the format of a trades file, with rates in percent. Saved as CSV, it is an orders file.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> book.basket("pay 1bn 2Y RUONIA 14", account="HOUSE")[["product", "side", "rate"]].values.tolist()
        [['OIS', 'pay', 14.0]]
        """
        return order_rows(self._what_if.price_orders(orders, account).portfolio.table)

    @emits_warnings
    def marginal(
        self, account: str | None = None, *, notional: float = 1e9, orders: TradeSource | None = None
    ) -> Result:
        """Work out the margin that one more par swap would add to an account.

        Parameters
        ----------
        account : str, optional
            The account. By default it is the one with the largest margin.
        notional : float, default 1e9
            The size of each swap, in roubles.
        orders : path, DataFrame, dict, ticket or a list of them, optional
            Proposed trades that come before the swap. Those that name no account go to `account`.

        Returns
        -------
        Result
            The table `marginal` has a row for each of the account's indices, each tenor and each side. Its `im_change`
            is in roubles, and is negative if the swap frees margin.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> sorted(set(book.marginal("HOUSE").marginal["side"]))
        ['pay', 'receive']
        """
        found = marginal_margin(self._with_orders(orders, account), account, notional)
        return self._result("marginal", "Marginal margin", found, more_input=orders)

    @emits_warnings
    def funding(self, orders: TradeSource | None = None, *, account: str | None = None) -> Result:
        """Work out the cash that each account lacks for today's payments, in each currency.

        Parameters
        ----------
        orders : path, DataFrame, dict, ticket or a list of them, optional
            Proposed trades, whose variation margin and flows of today are counted too.
        account : str, optional
            The account of the orders that name none. It is not needed if the book has one account.

        Returns
        -------
        Result
            The table `funding(account, currency, posted, net, shortfall)` of `kopeck.daily`, in each row's currency.
            `net` is positive if the account receives it. No call includes the `shortfall`.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> bool((book.funding().funding["shortfall"] >= 0).all())
        True
        """
        found = Findings({"funding": funding_table(self._with_orders(orders, account))})
        return self._result("funding", "Funding", found, more_input=orders)

    @emits_warnings
    def worst_days(self, orders: TradeSource | None = None, *, account: str | None = None) -> Result:
        """List the simulation's worst scenarios, before and after orders. The book's method must be "fhs".

        Parameters
        ----------
        orders : path, DataFrame, dict, ticket or a list of them, optional
            Proposed trades. With them, only the accounts that they go to are listed.
        account : str, optional
            The account of the orders that name none. It is not needed if the book has one account.

        Returns
        -------
        Result
            The table `worst_days` of `kopeck.margin`, with the column `stage`, which is `before` or `after`. Each
            `loss` is in roubles, and is positive.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> try:
        ...     book.worst_days("pay 1bn 2Y RUONIA", account="HOUSE")
        ... except kopeck.InputError as error:
        ...     print(error.problems[0].code)  # This ledger was booked under the methodology.
        no-simulation
        """
        found = Findings({"worst_days": worst_days_table(self._with_orders(orders, account))})
        return self._result("worst-days", "Worst days", found, more_input=orders)

    @emits_warnings
    def hedge(
        self,
        *,
        account: str | None = None,
        target: HedgeTarget = "margin",
        most: int | None = None,
        pool: str = "RUB",
        curves: str | Iterable[str] | None = None,
    ) -> Result:
        """Find the few par swaps and FX forwards that cut an account's margin most, or that flatten its deltas.

        Parameters
        ----------
        account : str, optional
            The account to hedge. By default it is the one with the largest margin.
        target : {"margin", "delta"}, default "margin"
            With ``"delta"`` the hedges are the par swaps that flatten the delta ladder of each index's curve, by least
            squares. FX positions and volatilities stay as they are, and the margin may rise.
        most : int, optional
            The largest number of hedges, from 1 to 20. By default it is 5, or for ``"delta"`` as many as it takes.
        pool : str, default "RUB"
            The currency in which the hedges pay variation margin.
        curves : str or list of str, optional
            The indices, curves or currency pairs to hedge with. By default they are those of the account's trades.

        Returns
        -------
        Result
            The table `orders` holds the hedges in the format of a trades file. `accounts` has the margin, requirement
            and security level before and after them, in roubles. For ``"delta"``, `deltas` has the ladder too.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> len(book.hedge(account="HOUSE", most=1).orders)
        1
        """
        named = [curves] if isinstance(curves, str) else list(curves or ())
        found = find_hedges(self._book, account=account, most=most, pool=pool, curves=named, target=target)
        return self._result("hedge", "Hedges", found, pages=what_if_pages)

    @emits_warnings
    def stress(self, scenarios: Source | None = None) -> Result:
        """Revalue the book under each scenario, and work out its margin and call again.

        Parameters
        ----------
        scenarios : path or DataFrame, optional
            The table `scenario, factor, tenor, shift`. By default the scenarios are those that the book was loaded
            with.

        Returns
        -------
        Result
            The table `scenarios` has each account's `loss`, margin and call under each scenario, in roubles.
            `worst` has each account's row with the lowest security level, and `reverse` the smallest move of each
            factor, slope and basis, and the multiple of each scenario, that uses up its excess. There are also
            `moves` and, if limits are given, `limits`.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> hike = pd.DataFrame({"scenario": ["hike"], "factor": "RUB", "shift": 200})
        >>> set(book.stress(hike).worst["scenario"])
        {'hike'}
        """
        table = self._loaded.scenarios
        if scenarios is not None:
            table = read_scenarios(scenarios, self._book.market.model, self._reading)
        return self._result(
            "stress",
            "Stress test",
            stress_test(self._book, self._loaded.limits, table),
            shown=("worst", "scenarios", "reverse", "limits"),
            formats=STRESS_FORMATS,
            pages=stress_pages,
            more_input=scenarios,
        )

    @emits_warnings
    def forecast(self, days: int = 10) -> Result:
        """Roll the book forward day by day, with today's forwards coming true and no new trades.

        Parameters
        ----------
        days : int, default 10
            The number of rouble business days ahead, at most 520.

        Returns
        -------
        Result
            The table `accounts` has each account's peak margin and later calls, and `days` each day's figures, in
            roubles. `cash` is by currency, and is positive when the member receives it. `jumps` names the trades behind
            each large change of margin. If limits are given, there is also `limits`.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> book.forecast(2).days["date"].nunique()
        2
        """
        found = forecast_margin(self._book, days, self._loaded.limits, self._loaded.scenarios)
        shown = ("accounts", "days", "jumps", "limits")
        return self._result("forecast", "Forecast", found, shown=shown, formats=FORECAST_FORMATS, pages=forecast_pages)

    @emits_warnings
    def price(self, trades: TradeSource, *, cashflows: bool = False, greeks: bool = False) -> Result:
        """Price any trades on the book's market.

        Parameters
        ----------
        trades : path, DataFrame, dict, ticket or a list of them
            The trades to price. They are not added to the book.
        cashflows : bool, default False
            Whether to list each trade's cash flows.
        greeks : bool, default False
            Whether to add each trade's sensitivities.

        Returns
        -------
        Result
            The tables of `kopeck.price`. An NPV is the member's, in its pool's currency and in roubles.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> abs(round(book.price("pay 1bn 2Y RUONIA").trades["npv"].item()))  # A ticket without a rate is at par.
        0
        """
        return price(trades, self._market, cashflows=cashflows, greeks=greeks, reading=self._reading)

    @emits_warnings
    def curves(self) -> Result:
        """Show the curves of the book's market.

        Returns
        -------
        Result
            The tables of `kopeck.curves`, with rates in percent.

        Examples
        --------
        >>> book = kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
        >>> "RUONIA" in set(book.curves().points["curve"])
        True
        """
        return curves_result(self._loaded.inputs, self._book.market)


@emits_warnings
@takes_margin_options
def load_book(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    collateral: Source | None = None,
    limits: Source | None = None,
    scenarios: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    **options: Unpack[MarginOptions],
) -> Book:
    """Load and price a book once, for any number of questions.

    Parameters
    ----------
    trades : path, DataFrame, dict, ticket or a list of them, optional
        The book's trades. Leave them out if `ledger` is given.
    market : path, DataFrame, Market or a list of them, optional
        The quotes and fixings. With a `ledger`, give them only for an estimate on a newer market.
    params : path, dict or Parameters, optional
        The risk parameters. Without them the defaults are used, and a message says so.
    collateral : path or DataFrame, optional
        The table `account, currency, amount`. With a `ledger`, it replaces the booked day's collateral.
    limits : path or DataFrame, optional
        The desk's limits, as the table `account, measure, limit`.
    scenarios : path or DataFrame, optional
        Stress scenarios in place of the built-in ones, as the table `scenario, factor, tenor, shift`.
    ledger : path, optional
        A ledger that holds the book, in place of the trades and the other files. It is only read. The book is its
        latest day, or the booked day `date`. With `market`, it is the latest day on that newer market, as an estimate.
    events : path or DataFrame, optional
        `date, id, event` and more: the trades' terminations, reductions, transfers and fees.
    date : str or datetime.date, optional
        The valuation date. By default it is the latest date that has quotes.
    model : str or path, optional
        The name of a built-in model of curves and conventions, or a model file.
    reading : Reading, optional
        How to read files whose dates or decimals are ambiguous.

    Returns
    -------
    Book
        The book, with its margin worked out.

    Examples
    --------
    >>> kopeck.load_book(ledger="kopeck-demo/ledger.sqlite")
    <Book of ... trades on ...>
    """
    trades = with_events(trades, events)
    loaded = load_inputs(
        trades, market, params, collateral, date, model, reading, every_curve=True, par="tickets", limits=limits,
        scenarios=scenarios, ledger=ledger,
    )  # fmt: skip
    return Book(with_margin_model(loaded, options, reading), reading)
