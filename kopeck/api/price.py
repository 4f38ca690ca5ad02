"""`kopeck price`: NPVs, Greeks and cash flows."""

import datetime as dt

from curves.model.files import ModelSource
from curves.scenarios.key_rate_path import PathSource, path_inputs
from instruments.pricing.price_run import price_findings
from instruments.pricing.pricer import required_curves
from instruments.trades.reading import TradeSource, with_events
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LedgerSource, load_portfolio
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.sources import Source
from reports.otc.risk import PRICE_FORMATS, price_pages
from reports.result import Result


@emits_warnings
def price(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    *,
    cashflows: bool = False,
    greeks: bool = False,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    path: PathSource | None = None,
) -> Result:
    """Price each trade. A positive NPV is an asset of the member.

    Parameters
    ----------
    trades : path, DataFrame, dict, str or list
        A trades file or table, one trade as a dict, a ticket such as ``"pay 1bn 5Y KEYRATE"``, or a list of these.
        Rates are in percent, spreads in basis points, and notionals in units of currency. A rate may be ``par``.
    market : Market, path, DataFrame or list
        A market from `load_market`, or the quotes and fixings to build one from.
    cashflows : bool, default False
        Whether to add the table ``cashflows``.
    greeks : bool, default False
        Whether to add the Greeks to the table ``trades``.
    ledger : path, optional
        A ledger that holds the book, in place of the trades and the other files. It is only read. The book is its
        latest day, or the booked day `date`. With `market`, it is the latest day on that newer market, as an estimate.
    events : path or DataFrame, optional
        `date, id, event` and more: the trades' terminations, reductions, transfers and fees.
    date : str or datetime.date, optional
        The valuation date. By default it is the latest date of the quotes.
    model : str or path, optional
        The name of a built-in model, or a model file. It gives the conventions and the curves.
    reading : Reading, optional
        How to read files whose dates or decimals are ambiguous, and which columns to ignore.
    path : dict, path or DataFrame, optional
        Your own view of the key rate, in percent by meeting, as in ``{"2026-03-20": 14.5}``, or a table of
        `meeting, rate`. The key rate's forwards become those levels; see `Market.with_path`.

    Returns
    -------
    Result
        ``trades``
            One row for each trade. ``npv`` is in its pool's currency, and ``npv_rub`` in roubles. ``par_rate`` (in
            percent), ``par_fx_rate`` or ``par_spread`` (in basis points) would make the trade worth nothing.
            The Greeks ``dv01`` and ``rate_gamma`` are in roubles for a rise of 1 bp, ``fx_delta`` and ``gamma`` in
            units of ``fx_currency``, ``vega`` in roubles, and ``carry`` in roubles over one business day.
            ``implied_vol`` is a cap's flat normal volatility in basis points, or an FX option's Black one in percent.
            ``dv01_ccy``, ``rate_gamma_ccy``, ``vega_ccy`` and ``carry_ccy`` are the rouble Greeks in ``currency``,
            which is that of the trade's notional, at today's FX rate.
        ``premiums``
            The premium of each option strategy, split between its calls and puts (clause 3.7).
        ``cashflows``
            Each flow that is still to come, positive when received. ``pv_rub`` adds up to the trade's ``npv_rub``.
        ``orders``
            The terms of the trades, if they are tickets or dicts or have a rate at par. It is a valid trades table.

    Raises
    ------
    InputError
        If a trade cannot be read, or the market lacks a quote or a fixing that it needs.

    Examples
    --------
    These quotes are made up. A swap that pays 13% when the market's rate is 14% is an asset:

    >>> quotes = pd.DataFrame(
    ...     {"date": "2026-03-02", "curve": "RUONIA", "instrument": "OIS", "tenor": ["1Y", "2Y"], "quote": [15, 14]}
    ... )
    >>> priced = kopeck.price("pay 1bn 2Y RUONIA 13", quotes).trades
    >>> round(float(priced["par_rate"][0]), 2), round(priced["npv_rub"][0] / 1e6)
    (14.0, 16)
    """
    trades = with_events(trades, events)
    portfolio, inputs = load_portfolio(trades, market, ledger, date, model, reading)
    inputs = path_inputs(inputs, path, reading, required_curves(portfolio, inputs.snapshot.model))
    found = price_findings(portfolio, inputs, cashflows=cashflows, greeks=greeks)
    return Result(
        name="price",
        title="Prices",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        formats=PRICE_FORMATS,
        pages=price_pages,
        inputs=[trades, *inputs.paths],
    )
