"""The market as quants use it: curves, FX forwards and smiles for arrays of dates or tenors."""

import datetime as dt
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from curves.analysis.lookups import DatesOrTenors, forward_rate, implied_volatility, to_days, to_periods
from curves.analysis.notes import market_notes
from curves.calibration.quantlib import to_term_structure
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket
from curves.model.files import Interpolations, ModelSource, with_curve_options
from curves.model.model import RUB
from marketdata.base import words
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError
from marketdata.base.notes import KopeckWarning, emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.load import Sources
from marketdata.tables.dates import as_date

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from instruments.trades.reading import TradeSource
    from reports.result import Result


class Market:
    """The calibrated curves, FX rates and smiles of one date. Immutable, thread-safe and picklable.

    Get one from `load_market`; any function that takes market files takes it instead. Rates and volatilities are
    in percent. One date or tenor gives a number, and a sequence gives an array.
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
        """What may make a curve wrong, such as an odd quote or a misspelt name. `kopeck.curves` has all the notes.

        Wild forward rates are left to it, and to whatever prices on that curve.
        """
        notes = [*self._inputs.notes, *market_notes(self._market, self.curves, self._market.fx, swings=False)]
        return tuple(dict.fromkeys(note.message for note in notes if note.level == "warning"))

    @property
    def meetings(self) -> pd.DataFrame:
        """What the market expects of each coming meeting, as in `kopeck.curves`."""
        from curves.analysis.policy_path import policy_paths

        return policy_paths(self._market).tables["meetings"]

    def discount(self, curve: str, at: DatesOrTenors) -> Floats:
        """Discount factors."""
        return self._market.curve(words.normalize_code(curve)).discount(to_days(at, self._market.today))[()]

    def zero(self, curve: str, at: DatesOrTenors) -> Floats:
        """Continuous Act/365F zero rates."""
        return 100 * self._market.curve(words.normalize_code(curve)).zero(to_days(at, self._market.today))

    def forward(self, curve: str, start: DatesOrTenors, end: DatesOrTenors, day_count: str | None = None) -> Floats:
        """Simple forward rates, by default on the day count that the curve holds its index's rates on, or Act/365F.

        This is the ratio of two discount factors. For what a coupon pays, such as the key rate's average, see `rate`.
        """
        return forward_rate(self._market, words.normalize_code(curve), start, end, day_count)

    def rate(self, index: str, start: DatesOrTenors, end: DatesOrTenors) -> Floats:
        """The rate that one coupon on an index would pay, on the index's day count: compounded, averaged or fixed.

        Dates roll as a coupon's do. A period that has begun takes the fixings.
        """
        from instruments.pricing.par import coupon_rates

        return coupon_rates(self._market, index, *to_periods(start, end, self._market.today, past=True))[()]

    def fx_forward(self, pair: str, at: DatesOrTenors, pool: str = RUB) -> Floats:
        """The outright for delivery on these dates, in the pair's second currency."""
        return self._market.fx_forward(
            words.normalize_code(pair), to_days(at, self._market.today), words.normalize_code(pool)
        )[()]

    def volatility(
        self,
        pair: str,
        expiry: DatesOrTenors,
        *,
        strike: ArrayLike | None = None,
        delta: ArrayLike | None = None,
        pool: str = RUB,
    ) -> Floats:
        """The Vanna-Volga implied volatility at a strike, at a delta (0.25 for a call, −0.25 for a put), or ATM.

        An expiry on a day off rolls to the next business day, as the smile's pillars do. The result is NaN where the
        formula's price is below intrinsic value.
        """
        pair, pool = words.normalize_code(pair), words.normalize_code(pool)
        return implied_volatility(self._market, pair, expiry, strike=strike, delta=delta, pool=pool)

    def price(self, trade: "TradeSource", *, greeks: bool = False) -> pd.DataFrame:
        """The `trades` table of `kopeck.price` for a ticket such as `pay 1bn 5Y KEYRATE`, a dict, a list or a table."""
        from instruments.pricing.price_run import price_findings

        found = price_findings(trade, self._inputs, self._inputs.reading, greeks=greeks)
        for note in dict.fromkeys(note for note in found.notes if note.level == "warning"):
            if note.message not in self.warnings:  # Those were issued when the market was loaded.
                warnings.warn(note.message, KopeckWarning, stacklevel=2)
        return found.tables["trades"]

    def bump(
        self,
        curve: str | Mapping[str, float] | None = None,
        bp: float = 1.0,
        *,
        tenor: str | None = None,
        instrument: str | None = None,
    ) -> "Market":
        """A new market, calibrated to quotes moved by `bp` basis points of rate.

        They are a curve's or a pair's, or by default all; a mapping gives each name its own move. `tenor` and
        `instrument` narrow the choice. FX quotes, by pips, and volatilities move only when `instrument` names them.
        """
        from curves.scenarios.bumps import bump_inputs

        sizes: dict[str | None, float] = {**curve} if isinstance(curve, Mapping) else {curve: bp}  # type: ignore[dict-item]
        return _loaded(bump_inputs(self._inputs, sizes, tenor, instrument))

    def jacobian(self, curve: str) -> pd.DataFrame:
        """The change of a curve's zero rate at each key tenor (rows) for each quote that it rests on (columns).

        It is in basis points for one basis point, or for one pip of an FX swap, as in `risk` by quote.
        """
        from curves.scenarios.bumps import jacobian

        return jacobian(self._market, words.normalize_code(curve))

    def to_quantlib(self, curve: str) -> Any:
        """A `QuantLib.DiscountCurve` with the same nodes. It stays put when QuantLib's evaluation date moves."""
        return to_term_structure(self._market.curve(words.normalize_code(curve)))

    def plot(self, *names: str) -> "Figure":
        """The path by meeting, zero and forward curves, and smiles: of the curves and pairs named, or of all."""
        from kopeck.api.exhibits import market_exhibits
        from reports.otc.market import market_figure

        wanted, pairs = (
            [words.normalize_code(name) for name in np.ravel(np.array(names)).tolist()],
            self._market.model.pairs,
        )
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
    """Calibrate all that the quotes allow.

    `market` is files, folders or DataFrames, each recognised by its content. `date` defaults to the latest in the
    quotes. `model` is `ncc-2020`, `moex`, `ois` or a TOML file; by default `ncc-2020` before 2023-07-01, then `moex`.
    `interpolation` is `log_linear`, `linear_zero`, `log_cubic`, `convex_monotone` or `meetings` for every curve, or
    a mapping from curves to those. With `given`, discount factors or zero rates in the files win over quotes.
    """
    return _loaded(MarketInputs.load(market, date, with_curve_options(model, interpolation, given), reading))


def _loaded(inputs: MarketInputs) -> Market:
    return Market(inputs.build_all(), inputs)


def market_inputs(
    market: MarketSource, date: str | dt.date | None, model: ModelSource, reading: Reading
) -> MarketInputs:
    """From files, or from a loaded market, which has its own date and model."""
    if not isinstance(market, Market):
        return MarketInputs.load(market, date, model, reading)
    if model not in (None, market.model) or (date is not None and as_date(date) != market.date):
        raise InputError(
            "a loaded market has its own date and model, with its interpolation; give them to load_market instead"
        )
    return market._inputs
