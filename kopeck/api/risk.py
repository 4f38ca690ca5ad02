"""`kopeck risk`: deltas by key tenor, by quote or by meeting."""

import datetime as dt

from curves.model.files import ModelSource
from curves.scenarios.key_rate_path import PathSource, path_inputs
from instruments.pricing.pricer import required_curves
from instruments.pricing.risk_run import DeltasBy, risk_findings
from instruments.trades.reading import TradeSource, with_events
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LedgerSource, load_portfolio
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.sources import Source
from reports.otc.risk import RISK_FORMATS, risk_pages
from reports.result import Result


@emits_warnings
def risk(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    *,
    by: DeltasBy = "tenor",
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    path: PathSource | None = None,
    per_trade: bool = False,
) -> Result:
    """Work out each account's deltas by bumping the market and pricing again. A positive delta is a gain.

    Parameters
    ----------
    trades : path, DataFrame, dict, str or list
        A trades file or table, one trade as a dict, a ticket such as ``"pay 1bn 5Y KEYRATE"``, or a list of these.
        Rates are in percent, spreads in basis points, and notionals in units of currency. A rate may be ``par``.
    market : Market, path, DataFrame or list
        A market from `load_market`, or the quotes and fixings to build one from.
    by : {"tenor", "quote", "meeting"}, default "tenor"
        With ``"tenor"``, one curve's zero rate rises by 1 bp around each key tenor, and the other curves stay as
        they are (clause 2.3.1.2). With ``"quote"``, each market quote moves by its ``bump``, and all the curves that
        depend on it are calibrated again. With ``"meeting"``, the continuous Act/365F forwards of all rouble curves
        rise by 1 bp from the day when one meeting of the Bank of Russia takes effect until the next one does.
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
    per_trade : bool, default False
        Whether to add the table ``trade_deltas``.

    Returns
    -------
    Result
        ``deltas``
            The gain in roubles, ``delta``, for each ``account``, ``curve`` and ``tenor``. By quote it also has
            ``instrument``, ``quote`` and ``bump``, and the last two are in the quote's own unit. By meeting,
            ``curve`` is ``RUB``, and ``tenor`` is the meeting's date, ``before`` the first one or ``after`` the last
            one's interval. Those deltas add up to a rise of 1 bp in all rouble rates.
        ``trade_deltas``
            Only with `per_trade`: the same deltas for each trade's ``id``, without those that are zero.
        ``fx_deltas``
            Each account's position in each foreign currency, positive when it is long. ``delta`` is in units of the
            currency, and ``delta_rub`` in roubles.

    Raises
    ------
    InputError
        If a trade cannot be read, or the market lacks a quote or a fixing that it needs.

    Examples
    --------
    These quotes are made up. The payer of a two-year par swap gains when the two-year quote rises. The figures are in
    thousands of roubles:

    >>> quotes = pd.DataFrame(
    ...     {"date": "2026-03-02", "curve": "RUONIA", "instrument": "OIS", "tenor": ["1Y", "2Y"], "quote": [15, 14]}
    ... )
    >>> deltas = kopeck.risk("pay 1bn 2Y RUONIA", quotes, by="quote").deltas
    >>> {tenor: round(delta / 1e3) for tenor, delta in zip(deltas["tenor"], deltas["delta"])}
    {'1Y': 0, '2Y': 164}
    """
    trades = with_events(trades, events)
    portfolio, inputs = load_portfolio(trades, market, ledger, date, model, reading)
    inputs = path_inputs(inputs, path, reading, required_curves(portfolio, inputs.snapshot.model))
    found = risk_findings(portfolio, inputs, by, per_trade)
    return Result(
        name="risk",
        title="Deltas",
        tables=found.tables,
        facts=found.facts,
        remarks=found.notes,
        formats=RISK_FORMATS,
        pages=risk_pages,
        inputs=[trades, *inputs.paths],
    )
