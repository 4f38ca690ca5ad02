"""The commands that put one question to a book: `what-if`, `hedge`, `stress` and `forecast`."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Unpack

from curves.model.files import ModelSource
from curves.scenarios.key_rate_path import PathSource
from instruments.trades.reading import TradeSource, with_events
from kopeck.api.book import Book, load_book
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LedgerSource, load_inputs
from kopeck.api.margin_options import MarginOptions, takes_margin_options, with_margin_model
from margin.otc.parameters import ParameterSource
from margin.otc.planning.hedge import HedgeTarget
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.sources import Source
from reports.result import Result


@emits_warnings
@takes_margin_options
def what_if(
    trades: TradeSource | None = None,
    orders: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    collateral: Source | None = None,
    rates: Mapping[str, float] | None = None,
    fx: Mapping[str, float] | None = None,
    volatility: float = 0.0,
    account: str | None = None,
    limits: Source | None = None,
    scenarios: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    funding_spread: float | None = None,
    path: PathSource | None = None,
    **options: Unpack[MarginOptions],
) -> Result:
    """Compare margin before and after proposed orders (clause 2.2), a market move, or both.

    The orders are struck first, and then the market moves. To ask many questions of one book, use `load_book`.

    Parameters
    ----------
    trades : path, DataFrame, dict, ticket or a list of them, optional
        The book's trades. Leave them out if `ledger` is given.
    orders : path, DataFrame, dict, ticket or a list of them, optional
        The proposed trades. An order without a rate, or with the rate `par`, is struck at today's market.
    market : path, DataFrame, Market or a list of them, optional
        The quotes and fixings. With a `ledger`, give them only for an estimate on a newer market.
    params : path, dict or Parameters, optional
        The risk parameters. Without them the defaults are used, and a message says so.
    collateral : path or DataFrame, optional
        The table `account, currency, amount`. With a `ledger`, it replaces the booked day's collateral.
    rates : dict of str to float, optional
        Parallel shifts of zero rates in basis points, by currency or curve, as in ``{"RUB": 100}``.
    fx : dict of str to float, optional
        Moves of each currency's rouble rate in percent. ``{"USD": -10}`` is a weaker dollar.
    volatility : float, default 0
        A shift of all at-the-money volatilities, in points.
    account : str, optional
        The account of the orders that name none. It is not needed if the book has one account.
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
    >>> answer = kopeck.what_if(orders="pay 1bn 2Y RUONIA", account="HOUSE", ledger="kopeck-demo/ledger.sqlite")
    >>> answer.accounts.query("im_change != 0")["account"].tolist()
    ['HOUSE']
    """
    trades = with_events(trades, events)
    book = load_book(
        trades, market, params, collateral=collateral, limits=limits, scenarios=scenarios, ledger=ledger, date=date,
        model=model, reading=reading, **options,
    )  # fmt: skip
    return book.what_if(
        orders, account=account, rates=rates, fx=fx, volatility=volatility, funding_spread=funding_spread, path=path
    )


@emits_warnings
@takes_margin_options
def hedge(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    account: str | None = None,
    target: HedgeTarget = "margin",
    most: int | None = None,
    pool: str = "RUB",
    curves: str | Iterable[str] | None = None,
    collateral: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    **options: Unpack[MarginOptions],
) -> Result:
    """Find the few par swaps and FX forwards that cut an account's margin most, or that flatten its deltas.

    Parameters
    ----------
    trades : path, DataFrame, dict, ticket or a list of them, optional
        The book's trades. Leave them out if `ledger` is given.
    market : path, DataFrame, Market or a list of them, optional
        The quotes and fixings. With a `ledger`, give them only for an estimate on a newer market.
    params : path, dict or Parameters, optional
        The risk parameters. Without them the defaults are used, and a message says so.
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
    collateral : path or DataFrame, optional
        The table `account, currency, amount`. With a `ledger`, it replaces the booked day's collateral.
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
    Result
        The table `orders` holds the hedges in the format of a trades file. `accounts` has the margin, requirement and
        security level before and after them, in roubles. For ``"delta"``, `deltas` has the ladder before and after.

    Examples
    --------
    >>> hedges = kopeck.hedge(account="HOUSE", most=2, ledger="kopeck-demo/ledger.sqlite")
    >>> hedges.accounts["im_change"].item() < 0
    True
    """
    trades = with_events(trades, events)
    book = load_book(
        trades, market, params, collateral=collateral, ledger=ledger, date=date, model=model, reading=reading, **options
    )
    return book.hedge(account=account, target=target, most=most, pool=pool, curves=curves)


@emits_warnings
@takes_margin_options
def stress(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    scenarios: Source | None = None,
    collateral: Source | None = None,
    limits: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    **options: Unpack[MarginOptions],
) -> Result:
    """Revalue the book under each scenario, and work out its margin and call again.

    Parameters
    ----------
    trades : path, DataFrame, dict, ticket or a list of them, optional
        The book's trades. Leave them out if `ledger` is given.
    market : path, DataFrame, Market or a list of them, optional
        The quotes and fixings. With a `ledger`, give them only for an estimate on a newer market.
    params : path, dict or Parameters, optional
        The risk parameters. Without them the defaults are used, and a message says so.
    scenarios : path or DataFrame, optional
        Stress scenarios in place of the built-in ones, as the table `scenario, factor, tenor, shift`.
    collateral : path or DataFrame, optional
        The table `account, currency, amount`. With a `ledger`, it replaces the booked day's collateral.
    limits : path or DataFrame, optional
        The desk's limits, as the table `account, measure, limit`.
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
    Result
        The table `scenarios` has each account's `loss`, margin and call under each scenario, in roubles.
        `worst` has each account's row with the lowest security level, and `reverse` the smallest move of each factor
        that uses up its excess. There are also `moves` and, if limits are given, `limits`.

    Examples
    --------
    >>> hike = pd.DataFrame({"scenario": ["hike"], "factor": "RUB", "shift": 200})
    >>> result = kopeck.stress(scenarios=hike, ledger="kopeck-demo/ledger.sqlite")
    >>> result.moves[["factor", "shift", "unit"]].values.tolist()
    [['RUB', 200.0, 'bp']]
    """
    trades = with_events(trades, events)
    # No order will come, so the curves that the trades do not need are not built.
    loaded = load_inputs(
        trades, market, params, collateral, date, model, reading, par="tickets", limits=limits, scenarios=scenarios,
        ledger=ledger,
    )  # fmt: skip
    return Book(with_margin_model(loaded, options, reading), reading).stress()


@emits_warnings
@takes_margin_options
def forecast(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    days: int = 10,
    collateral: Source | None = None,
    limits: Source | None = None,
    scenarios: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    **options: Unpack[MarginOptions],
) -> Result:
    """Roll the book forward day by day, with today's forwards coming true and no new trades.

    Each call is taken as met in roubles, and interest on variation margin is left out.

    Parameters
    ----------
    trades : path, DataFrame, dict, ticket or a list of them, optional
        The book's trades. Leave them out if `ledger` is given.
    market : path, DataFrame, Market or a list of them, optional
        The quotes and fixings. With a `ledger`, give them only for an estimate on a newer market.
    params : path, dict or Parameters, optional
        The risk parameters. Without them the defaults are used, and a message says so.
    days : int, default 10
        The number of rouble business days ahead, at most 520.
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
    Result
        The table `accounts` has each account's peak margin and later calls, and `days` each day's figures, in roubles.
        `cash` is by currency, and is positive when the member receives it. `jumps` names the trades behind each large
        change of margin. If limits are given, there is also `limits`.

    Examples
    --------
    >>> kopeck.forecast(days=3, ledger="kopeck-demo/ledger.sqlite").days["date"].nunique()
    3
    """
    trades = with_events(trades, events)
    book = load_book(
        trades, market, params, collateral=collateral, limits=limits, scenarios=scenarios, ledger=ledger, date=date,
        model=model, reading=reading, **options,
    )  # fmt: skip
    return book.forecast(days)
