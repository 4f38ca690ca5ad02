"""`kopeck margin`: initial margin by the methodology or by simulation."""

import datetime as dt
from functools import partial
from typing import Unpack

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource, with_events
from kopeck.api.load_market import MarketSource
from kopeck.api.loading import LedgerSource, LoadedBook, book_pages, load_inputs, with_groups
from kopeck.api.margin_options import MarginOptions, takes_margin_options, with_margin_model
from margin.otc.allocation import allocation
from margin.otc.parameters import ParameterSource
from margin.otc.planning.limits import limit_checks
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.sources import Source
from reports.otc import stress
from reports.otc.margin import FORMATS
from reports.result import Result


@emits_warnings
@takes_margin_options
def margin(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    collateral: Source | None = None,
    attribution: bool = False,
    limits: Source | None = None,
    scenarios: Source | None = None,
    group: str | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    events: Source | None = None,
    reading: Reading = DEFAULT_READING,
    **options: Unpack[MarginOptions],
) -> Result:
    """Work out each account's initial margin, requirement and security level.

    Parameters
    ----------
    trades : path, DataFrame, dict, ticket, or a list of them
        The book. `vm_accumulated` is the variation margin that a trade has received before today. A trade without it
        is taken as settled up to today.
    market : path, DataFrame, a list of them, or Market
        The quotes and fixings.
    params : path, dict or Parameters, optional
        The risk parameters. Without them the default set is used, and a warning says so.
    collateral : path or DataFrame, optional
        The columns `account, currency, amount`, with each amount in its own currency.
    attribution : bool
        Whether to add each trade's share of its account's margin.
    limits : path or DataFrame, optional
        The desk's limits, which each account is checked against.
    scenarios : path or DataFrame, optional
        Stress scenarios for a limit on `stress_loss`, in place of the built-in ones.
    group : str, optional
        Any column of the trades, such as `trader`. The table `allocation` then shares each account's figures among its
        values.
    ledger : path, optional
        A ledger that holds the book, in place of the trades and the other files. It is only read. The book is its
        latest day, or the booked day `date`. With `market`, it is the latest day on that newer market, as an estimate.
    events : path or DataFrame, optional
        `date, id, event` and more: the trades' terminations, reductions, transfers and fees.
    date : str or date, optional
        The valuation date. By default it is the latest date that has quotes.
    model : str or path, optional
        The market model: a built-in name or a model file. By default it follows from the date.
    reading : Reading
        How to read files whose dates or decimals are ambiguous.

    Returns
    -------
    Result
        Amounts are in roubles. Margin is positive. `mtm`, the variation margin, and `due`, today's coupons and other
        flows, are positive if the member is to receive them.

        - `accounts`: `im`, `mtm`, `due`, `requirement`, `collateral` and `security_level`. A security level below zero
          is a call. With "fhs", `im_stb` is the margin by the methodology.
        - `components`: the margin by factor and component (clause 6.3). It adds up to `im`.
        - `deltas`: the gain for +1 bp at each key tenor. `fx_deltas`: the position in each currency, in its units.
        - `attribution`, if it is asked for: each trade's `margin_share`, and the `margin_saved` by removing it.
        - `simulation`, with "fhs": each account's worst scenario. `worst_days` has the date and the loss of each of its
          worst scenarios, and says which of them set the margin.
        - `allocation`, with `group`: each group's `margin_share`, `npv_rub` and `vm`, all in roubles.
        - `limits`, if they are given.

    Examples
    --------
    Two opposite swaps in one account need no margin.

    >>> market = "kopeck-demo/inputs/market"
    >>> one = kopeck.margin("pay 1bn 2Y RUONIA 14%", market)
    >>> both = kopeck.margin(["pay 1bn 2Y RUONIA 14%", "receive 1bn 2Y RUONIA 14%"], market)
    >>> bool(one.accounts["im"].item() > 1e6), round(both.accounts["im"].item(), 2)
    (True, 0.0)
    """
    trades = with_events(trades, events)
    loaded = load_inputs(
        trades, market, params, collateral, date, model, reading, par="tickets", limits=limits, scenarios=scenarios,
        ledger=ledger,
    )  # fmt: skip
    loaded = with_groups(loaded, group, trades, reading)
    return margin_result(with_margin_model(loaded, options, reading), attribution)


def margin_result(loaded: LoadedBook, attribution: bool) -> Result:
    """The result of `margin` for a loaded book."""
    book, notes = loaded.book, list(loaded.notes)
    tables = {"accounts": book.accounts_table(), **book.margin_tables()}
    if attribution:
        tables["attribution"] = book.attribution_table()
        notes += book.attribution.notes
    limits = limit_checks(book, loaded.limits, loaded.scenarios)
    shares = allocation(book)
    tables |= {**shares.tables, **limits.tables}
    return Result(
        name="margin",
        title=book.margin_model.title,
        tables=tables,
        facts=loaded.facts,
        remarks=[*notes, *shares.notes, *limits.notes],
        shown=[name for name in ("accounts", "attribution", "allocation", "simulation", "limits") if name in tables],
        formats=stress.FORMATS | FORMATS,
        pages=partial(book_pages, loaded),
        inputs=loaded.paths,
    )
