"""The public `Market`: discount factors, rates, FX forwards and volatilities at any dates or tenors."""

import datetime as dt
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from curves.analysis.export import CurveUse, export_curve
from curves.analysis.lookups import (
    DatesOrTenors,
    extrapolation_warnings,
    forward_rate,
    implied_volatility,
    to_days,
    to_periods,
)
from curves.analysis.notes import market_notes
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket
from curves.model.files import Interpolations, ModelSource, with_curve_options
from curves.model.model import RUB
from curves.scenarios.key_rate_path import PathSource, path_inputs
from marketdata.base import words
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem
from marketdata.base.notes import KopeckWarning, emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.layouts import QUOTES
from marketdata.load import Sources, as_source_list, load_market_data, source_paths
from marketdata.tables.dates import as_date

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from instruments.trades.reading import TradeSource
    from reports.result import Result


class Market:
    """The calibrated curves, FX rates and volatilities of one date.

    Get one from `load_market`. Every function that takes market files takes it in their place. It is immutable, so
    threads can share it, and it can be pickled. Rates and volatilities are in percent. One date or tenor gives a
    number, and a sequence gives an array. Reading a curve or a smile beyond its last quote gives a `KopeckWarning`.

    Examples
    --------
    >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
    >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
    >>> market = kopeck.load_market(quotes)
    >>> market
    <Market of 2026-03-02 under moex: RUONIA>
    """

    def __init__(self, market: CalibratedMarket, inputs: MarketInputs) -> None:
        self._market, self._inputs = market, inputs.with_calibrated(market)

    def __repr__(self) -> str:
        return f"<Market of {self.date} under {self.model}: {', '.join(self.curves)}>"

    def __str__(self) -> str:
        return str(self._overview())

    def _repr_html_(self) -> str:
        return self._overview()._repr_html_()

    def _overview(self) -> "Result":
        from curves.analysis.overview import curve_findings
        from reports.otc.market import FORMATS
        from reports.result import Result

        found, title = curve_findings(self._inputs, self._market), f"Market of {self.date} under {self.model}"
        tables = {name: found.tables[name] for name in ("summary", "meetings", "fx_rates") if len(found.tables[name])}
        return Result(name="market", title=title, tables=tables, remarks=found.notes, formats=FORMATS)

    @property
    def date(self) -> dt.date:
        """The valuation date."""
        return self._inputs.date

    @property
    def model(self) -> str:
        """The model's name."""
        return self._market.model.name

    @property
    def curves(self) -> tuple[str, ...]:
        """The names of the curves that the quotes allowed."""
        return tuple(self._market.calibrations)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that a curve may be wrong, for example because of an outlying quote or a misspelt name.

        `kopeck.curves` gives all the notes. A spike in forward rates is reported there, and when a trade is priced on
        it.
        """
        return tuple(str(each) for each in self._warnings())

    def _warnings(self) -> list[Message]:
        notes = [*self._inputs.notes, *market_notes(self._market, self.curves, self._market.fx, spikes=False)]
        return [each for each in dict.fromkeys(notes) if each.level == "warning"]

    def _warn_beyond_quotes(self, names: Iterable[str], days: Ints) -> None:
        for message in extrapolation_warnings(self._market, names, days):
            warnings.warn(str(message), KopeckWarning, stacklevel=3)

    @property
    def meetings(self) -> pd.DataFrame:
        """The rate that the market expects after each coming meeting: the table `meetings` of `kopeck.curves`.

        `rate` is in percent from the day `effective`, and `change_bp` is the step at that meeting in basis points.
        """
        from curves.analysis.policy_path import policy_paths

        return policy_paths(self._market).tables["meetings"]

    def discount(self, curve: str, at: DatesOrTenors) -> Floats:
        """Return a curve's discount factors.

        Parameters
        ----------
        curve : str
            The curve's name, one of `Market.curves`.
        at : str, date or a sequence of them
            Dates, or tenors such as ``6M``. A tenor counts from the valuation date, unadjusted.

        Returns
        -------
        float or ndarray
            Today's value of one unit that is paid on each date.

        Examples
        --------
        >>> zeros = pd.DataFrame({"date": "2026-03-02", "curve": "RUONIA", "tenor": ["1Y", "5Y"], "zero": 15.0})
        >>> market = kopeck.load_market(zeros)
        >>> market.discount("RUONIA", ["1Y", "2028-03-01"]).round(4).tolist()
        [0.8607, 0.7408]
        """
        name, days = words.normalize_code(curve), to_days(at, self._market.today)
        self._warn_beyond_quotes([name], days)
        return self._market.curve(name).discount(days)[()]

    def zero(self, curve: str, at: DatesOrTenors) -> Floats:
        """Return a curve's zero rates.

        Parameters
        ----------
        curve : str
            The curve's name, one of `Market.curves`.
        at : str, date or a sequence of them
            Dates, or tenors such as ``6M``. A tenor counts from the valuation date, unadjusted.

        Returns
        -------
        float or ndarray
            Continuously compounded Act/365F rates, in percent.

        Examples
        --------
        >>> zeros = pd.DataFrame({"date": "2026-03-02", "curve": "RUONIA", "tenor": ["1Y", "5Y"], "zero": 15.0})
        >>> market = kopeck.load_market(zeros)
        >>> print(market.zero("RUONIA", "2Y").round(6))
        15.0
        """
        name, days = words.normalize_code(curve), to_days(at, self._market.today)
        self._warn_beyond_quotes([name], days)
        return 100 * self._market.curve(name).zero(days)

    def forward(self, curve: str, start: DatesOrTenors, end: DatesOrTenors, day_count: str | None = None) -> Floats:
        """Return a curve's simple forward rates.

        A forward rate follows from the ratio of two discount factors. For what a coupon pays, such as the average of
        the key rate, use `Market.rate`.

        Parameters
        ----------
        curve : str
            The curve's name, one of `Market.curves`.
        start, end : str, date or a sequence of them
            The start and the end of each period. Both count from the valuation date if they are tenors.
        day_count : str, optional
            ``ACT/ACT``, ``ACT/360``, ``ACT/365F``, ``30E/360`` or ``30/360``. By default it is the day count on which
            the curve holds its index's rates, or Act/365F for a curve without an index.

        Returns
        -------
        float or ndarray
            Simple rates in percent a year.

        Examples
        --------
        >>> zeros = pd.DataFrame({"date": "2026-03-02", "curve": "RUONIA", "tenor": ["1Y", "5Y"], "zero": 15.0})
        >>> market = kopeck.load_market(zeros)
        >>> print(market.forward("RUONIA", "2Y", "3Y", day_count="ACT/365F").round(2))
        16.18
        """
        name, (first, last) = words.normalize_code(curve), to_periods(start, end, self._market.today)
        self._warn_beyond_quotes([name], last)
        return forward_rate(self._market, name, first, last, day_count)

    def rate(self, index: str, start: DatesOrTenors, end: DatesOrTenors) -> Floats:
        """Return the rate that one coupon on an index would pay.

        The rate is compounded, averaged or fixed, as the index's coupons are. Dates roll as a coupon's do, and a period
        that has begun uses the fixings.

        Parameters
        ----------
        index : str
            The index, such as ``RUONIA`` or ``KEYRATE``.
        start, end : str, date or a sequence of them
            The start and the end of each coupon. The start may be in the past.

        Returns
        -------
        float or ndarray
            Rates in percent a year, on the index's day count.

        Examples
        --------
        A coupon over the dates of the quoted one-year swap pays that swap's rate.

        >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
        >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
        >>> market = kopeck.load_market(quotes)
        >>> print(market.rate("RUONIA", "2026-03-03", "2027-03-03").round(6))
        15.0
        """
        from instruments.pricing.par import coupon_rates

        first, last = to_periods(start, end, self._market.today, past=True)
        rates = coupon_rates(self._market, index, first, last)
        if (known := self._market.model.indices.get(words.normalize_code(index))) and known.curve in self.curves:
            self._warn_beyond_quotes([str(known.curve)], last)
        return rates[()]

    def fx_forward(self, pair: str, at: DatesOrTenors, pool: str = RUB) -> Floats:
        """Return a currency pair's outright forward rates.

        Parameters
        ----------
        pair : str
            The pair, such as ``USDRUB``.
        at : str, date or a sequence of them
            Dates, or tenors such as ``6M``. A tenor counts from the valuation date, unadjusted.
        pool : str, default "RUB"
            The currency of variation margin, which decides the discount curves.

        Returns
        -------
        float or ndarray
            Units of the pair's second currency for one unit of the first, delivered on each date.

        Examples
        --------
        >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
        >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
        >>> fx = pd.DataFrame({"instrument": ["SPOT", "FXSWAP"], "tenor": ["", "1Y"], "quote": [80.0, 8.0]})
        >>> market = kopeck.load_market([quotes, fx.assign(date="2026-03-02", curve="USDRUB")])
        >>> market.fx_forward("USDRUB", ["2026-03-03", "2027-03-03"]).round(4).tolist()
        [80.0, 88.0]
        """
        pair, pool = words.normalize_code(pair), words.normalize_code(pool)
        outrights = self._market.fx_forward(pair, days := to_days(at, self._market.today), pool)
        self._warn_beyond_quotes([self._market.model.discount_curve(each, pool) for each in (pair[:3], pair[3:])], days)
        return outrights[()]

    def volatility(
        self,
        pair: str,
        expiry: DatesOrTenors,
        *,
        strike: ArrayLike | None = None,
        delta: ArrayLike | None = None,
        pool: str = RUB,
    ) -> Floats:
        """Return a pair's implied volatility, by the Vanna-Volga method.

        Without `strike` and `delta` it is the volatility at the money.

        Parameters
        ----------
        pair : str
            The pair, such as ``USDRUB``.
        expiry : str, date or a sequence of them
            Dates or tenors. An expiry on a day off rolls to the next business day, as the smile's pillars do.
        strike : float or array, optional
            The strike, in the pair's second currency.
        delta : float or array, optional
            The delta by the model's convention: 0.25 for a 25-delta call, and −0.25 for a 25-delta put.
        pool : str, default "RUB"
            The currency of variation margin, which decides the discount curves.

        Returns
        -------
        float or ndarray
            Black-Scholes volatilities in percent. A value is NaN where the method's price is below intrinsic value.

        Examples
        --------
        >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
        >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
        >>> fx = pd.DataFrame({"instrument": ["SPOT", "FXSWAP", "ATM", "RR", "BF"], "quote": [80, 8, 20, 4, 1]})
        >>> fx = fx.assign(date="2026-03-02", curve="USDRUB", tenor=["", "1Y", "1Y", "1Y", "1Y"])
        >>> market = kopeck.load_market([quotes, fx])
        >>> market.volatility("USDRUB", "1Y", delta=[-0.25, 0.25]).round(4).tolist()
        [19.0, 23.0]
        """
        pair, pool = words.normalize_code(pair), words.normalize_code(pool)
        days = to_days(expiry, self._market.today)
        volatilities = implied_volatility(self._market, pair, days, strike=strike, delta=delta, pool=pool)
        self._warn_beyond_quotes([pair], days)
        return volatilities

    def price(self, trade: "TradeSource", *, greeks: bool = False) -> pd.DataFrame:
        """Price trades on this market.

        Parameters
        ----------
        trade : str, dict, list, DataFrame or path
            A ticket such as ``pay 1bn 5Y KEYRATE``, a trade as a dict, a list of those, or a table of trades.
        greeks : bool, default False
            Whether to add the Greeks' columns.

        Returns
        -------
        DataFrame
            The table `trades` of `kopeck.price`. `npv` is in the pool's currency and `npv_rub` in roubles. Both are
            positive when the trade is an asset of its account.

        Examples
        --------
        >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
        >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
        >>> market = kopeck.load_market(quotes)
        >>> market.price("pay 1bn 2Y RUONIA 13")["par_rate"].round(2).tolist()
        [14.0]
        """
        from instruments.pricing.portfolio import read_portfolio
        from instruments.pricing.price_run import price_findings
        from reports.report import plain_table

        portfolio = read_portfolio(trade, self._inputs.snapshot, self._inputs.reading, par="any")
        found = price_findings(portfolio, self._inputs, greeks=greeks)
        issued = self._warnings()  # These were issued when the market was loaded.
        for message in dict.fromkeys(found.notes):
            if message.level == "warning" and message not in issued:
                warnings.warn(str(message), KopeckWarning, stacklevel=2)
        return plain_table(found.tables["trades"])

    def bump(
        self,
        curve: str | Mapping[str, float] | None = None,
        bp: float = 1.0,
        *,
        tenor: str | None = None,
        instrument: str | None = None,
    ) -> "Market":
        """Return a new market that is calibrated to bumped quotes. This market does not change.

        Parameters
        ----------
        curve : str or mapping, optional
            The curve or the pair whose quotes move. By default all rates move. A mapping such as
            ``{"RUONIA": 10, "KEYRATE": -5}`` gives each name its own move, in place of `bp`.
        bp : float, default 1
            The move in basis points of rate. A positive move raises rates, so it lowers a future's price. FX quotes
            move by so many pips.
        tenor : str, optional
            Move only the quotes of this tenor.
        instrument : str, optional
            Move only the quotes of this instrument. FX quotes and volatilities move only if it names them.

        Returns
        -------
        Market
            The market on the bumped quotes.

        Examples
        --------
        >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
        >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
        >>> market = kopeck.load_market(quotes)
        >>> market.bump("RUONIA", 25).price("pay 1bn 2Y RUONIA 13")["par_rate"].round(2).tolist()
        [14.25]
        """
        from curves.scenarios.bumps import bump_inputs

        sizes: dict[str | None, float] = {**curve} if isinstance(curve, Mapping) else {curve: bp}  # type: ignore[dict-item]
        return _calibrate(bump_inputs(self._inputs, sizes, tenor, instrument))

    def with_quotes(self, table: Sources) -> "Market":
        """Return a new market with these quotes added or replaced. This market does not change.

        A quote replaces the one with the same curve, instrument, tenor and strike. All curves are calibrated again.

        Parameters
        ----------
        table : DataFrame, dict, path or a list of them
            A table of `curve, instrument, tenor, quote`, or a dict of those columns. Without a `date`, the quotes are
            of the market's date. Any other market table is taken too, such as fixings or meetings.

        Returns
        -------
        Market
            The market on the edited quotes.

        Examples
        --------
        >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
        >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
        >>> market = kopeck.load_market(quotes)
        >>> longer = market.with_quotes({"curve": "RUONIA", "instrument": "OIS", "tenor": "3Y", "quote": 13.5})
        >>> longer.price("pay 1bn 3Y RUONIA 13")["par_rate"].round(2).tolist()
        [13.5]
        """
        tables = [_dated_table(each, self.date) for each in as_source_list(table)]
        inputs = self._inputs.with_rows(load_market_data(tables, self._inputs.reading))
        edited, issued = _calibrate(replace(inputs, paths=(*inputs.paths, *source_paths(tables)))), self._warnings()
        unknown = [
            each for each in inputs.notes if each.code == "quotes-outside-model" and each not in self._inputs.notes
        ]
        for message in (each for each in (*edited._warnings(), *unknown) if each not in issued):
            warnings.warn(str(message), KopeckWarning, stacklevel=2)
        return edited

    def with_path(self, path: PathSource) -> "Market":
        """Return a new market on your own path for the key rate. This market does not change.

        Each rate holds from its meeting's effective day until that of the next meeting that you list. Before the first
        one, the market's path stands. The last rate holds until the following meeting, and from then on its average gap
        to the market is kept. All rouble curves move by the same gap, and the curves of other currencies stay.

        Call it after `bump` and `with_quotes`, which refuse a market on a path. A second path replaces the first.

        Parameters
        ----------
        path : dict, path or DataFrame
            The key rate in percent by the date of a meeting in `Market.meetings`, or a table of `meeting, rate`.

        Returns
        -------
        Market
            The market on that path. Its `meetings` table gains `market_rate`, which is what the quotes imply.

        Examples
        --------
        >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
        >>> quotes = quotes.assign(date="2026-03-02", curve="KEYRATE", instrument="IRS")
        >>> market = kopeck.load_market([quotes, quotes.assign(curve="RUONIA", instrument="OIS")])
        >>> view = market.with_path({"2026-03-20": 14.5, "2026-04-24": 14.0})
        >>> print(view.rate("KEYRATE", "2026-03-23", "2026-04-27").round(6))
        14.5
        """
        inputs = path_inputs(self._inputs, path, self._inputs.reading)
        return Market(inputs.build(), inputs)

    def jacobian(self, curve: str) -> pd.DataFrame:
        """Return the sensitivity of a curve's zero rates to each quote that it depends on.

        Parameters
        ----------
        curve : str
            The curve's name, one of `Market.curves`.

        Returns
        -------
        DataFrame
            A row for each key tenor and a column for each quote. A value is the zero rate's change in basis points when
            the quote rises by one basis point, or an FX swap by one pip, as in `kopeck.risk` by quote.

        Examples
        --------
        >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
        >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
        >>> market = kopeck.load_market(quotes)
        >>> market.jacobian("RUONIA").loc["1Y"].round(2).to_dict()
        {'RUONIA OIS 1Y': 0.87, 'RUONIA OIS 2Y': 0.0}
        """
        from curves.scenarios.bumps import jacobian

        return jacobian(self._market, words.normalize_code(curve))

    def to_quantlib(self, curve: str, use: CurveUse | None = None) -> Any:
        """Export a curve to QuantLib.

        Parameters
        ----------
        curve : str
            The curve's name, one of `Market.curves`.
        use : {"projection", "discount"}, optional
            It matters only for a curve that the model holds on another day count than its index's, as ``moex`` holds
            ``SOFR``. For ``projection``, QuantLib's swaps on the index reprice the quotes. For ``discount``, the curve
            has the model's own discount factors. Without `use`, such a curve is for projection, with a warning.

        Returns
        -------
        QuantLib.DiscountCurve
            The curve. Its reference date stays fixed when QuantLib's evaluation date moves.

        Examples
        --------
        >>> zeros = pd.DataFrame({"date": "2026-03-02", "curve": "RUONIA", "tenor": ["1Y", "5Y"], "zero": 15.0})
        >>> market = kopeck.load_market(zeros)
        >>> round(market.to_quantlib("RUONIA").discount(1.0), 4)
        0.8607
        """
        structure, messages = export_curve(self._market, words.normalize_code(curve), use)
        for message in messages:
            warnings.warn(str(message), KopeckWarning, stacklevel=2)
        return structure

    def plot(self, *names: str) -> "Figure":
        """Plot the policy rate's path by meeting, the zero and forward curves, and the smiles.

        Parameters
        ----------
        *names : str
            The curves and pairs to draw. By default all are drawn.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which a notebook shows by itself.

        Examples
        --------
        >>> quotes = pd.DataFrame({"tenor": ["1Y", "2Y"], "quote": [15.0, 14.0]})
        >>> quotes = quotes.assign(date="2026-03-02", curve="RUONIA", instrument="OIS")
        >>> market = kopeck.load_market(quotes)
        >>> market.plot("RUONIA").savefig("ruonia.png")
        """
        from kopeck.api.exhibits import market_exhibits
        from reports.otc.market import market_figure

        wanted = [words.normalize_code(name) for name in np.ravel(np.array(names)).tolist()]
        pairs = self._market.model.pairs
        self._market.require([name for name in wanted if name not in pairs], smiles=sorted(pairs.keys() & wanted))
        return market_figure(market_exhibits(self._market, self._inputs.data.files), self.meetings, wanted)


MarketSource = Sources | Market


@emits_warnings
def load_market(
    market: Sources,
    *,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = DEFAULT_READING,
    interpolation: Interpolations = None,
    given: bool = False,
) -> Market:
    """Read market data, and calibrate every curve and volatility that the quotes allow.

    Parameters
    ----------
    market : path, DataFrame or a sequence of them
        Files, folders or tables of quotes, fixings, calendars and meetings. Each is recognised by its content.
    date : str or date, optional
        The valuation date. By default it is the latest date of the quotes.
    model : str, path or dict, optional
        ``ncc-2020``, ``moex``, ``ois``, a TOML file, or a dict with the keys of such a file, as in
        ``{"extends": "moex", "index": {"RUONIA": {"spot_lag": 0}}}``. The default is ``ncc-2020`` before 2023-07-01,
        and ``moex`` from then on.
    reading : Reading, optional
        How to read files whose dates or decimals are ambiguous, and which file to prefer where they disagree.
    interpolation : str, sequence of str or mapping, optional
        ``log_linear``, ``linear_zero``, ``log_cubic``, ``convex_monotone`` or ``meetings`` for every curve. To choose
        for one curve, write ``KEYRATE=meetings`` or ``{"KEYRATE": "meetings"}``. By default the model decides.
    given : bool, default False
        Whether discount factors or zero rates in the files are used even for a curve that has quotes.

    Returns
    -------
    Market
        The calibrated market.

    Raises
    ------
    InputError
        If a file cannot be read, a quote is not plausible, or no curve can be built.

    Examples
    --------
    >>> market = kopeck.load_market("kopeck-demo/inputs/market")
    >>> "RUONIA" in market.curves
    True
    """
    return _calibrate(MarketInputs.load(market, date, with_curve_options(model, interpolation, given), reading))


def _dated_table(source: Any, date: dt.date) -> Any:
    """A dict of quotes as a table, and a table of quotes with this date if it has none. Anything else is kept."""
    if not isinstance(source, Mapping | pd.DataFrame):
        return source
    headers = (QUOTES.headers.get(words.normalize_word(str(name))) for name in source)
    columns = {column.name for column in headers if column}
    if not columns & {"instrument", "quote"}:
        return source
    if isinstance(source, Mapping):
        try:
            source = pd.DataFrame(source if any(map(np.ndim, source.values())) else [source])
        except ValueError:
            uneven = problem(
                "uneven-columns", "the lists in a dict of quotes differ in length; give each one value a quote"
            )
            raise InputError(uneven) from None
    return source if "date" in columns or "instrument" not in columns else source.assign(date=date.isoformat())


def _calibrate(inputs: MarketInputs) -> Market:
    return Market(inputs.build_all(), inputs)


def market_inputs(
    market: MarketSource, date: str | dt.date | None, model: ModelSource, reading: Reading
) -> MarketInputs:
    """Return the inputs in files, or those of a loaded market, whose date and model cannot be changed."""
    if not isinstance(market, Market):
        return MarketInputs.load(market, date, model, reading)
    if model not in (None, market.model) or (date is not None and as_date(date) != market.date):
        raise InputError(
            problem(
                "market-already-loaded",
                "a loaded market has its own date, model and interpolation; give them to load_market instead",
            )
        )
    return market._inputs
