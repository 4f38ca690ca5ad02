"""`kopeck backtest`: hold each past day's margin against the result that then came."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from curves.data.snapshot import Snapshot
from curves.history import FactorSeries, extrapolate_flat, model_for_history
from curves.market import CalibratedMarket, Calibration, FrozenMap
from curves.model.model import RUB, Model
from curves.term_structures.curve import GRACE_DAYS, KEY_TENORS, Curve, key_dates
from curves.term_structures.volatility import NormalVolatility, Smile, normal_volatility_factor, smile_factors
from instruments.pricing.portfolio import Portfolio, read_portfolio
from instruments.pricing.pricer import style_currency, style_factors
from instruments.pricing.scenarios import risk_factors
from instruments.trades.reading import TradeSource
from margin.otc.curve_risk import margined_factors
from margin.otc.history import simulation
from margin.otc.history.backtest_books import PV01, AccountBooks, StandardBooks
from margin.otc.history.backtest_statistics import DailyResults, breach_tables
from margin.otc.history.estimation import HistorySettings, estimate_curve, estimate_risk_rate, require_length
from margin.otc.history.histories import DailyChanges, History, follows_overnight_curve
from margin.otc.initial_margin import initial_margin
from margin.otc.parameters import CurrencyParameters, CurveParameters, Horizons, Limits, Parameters
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.notes import Findings
from marketdata.base.parallel import parallel_map
from marketdata.base.reading import Reading
from marketdata.base.version import __version__
from marketdata.kinds import WORKING_DAY

_NO_LIMITS = Limits(shift=np.inf, twist=np.inf, butterfly=np.inf)


class FactorHistory(NamedTuple):
    """The factors that a book depends on, over the same days."""

    dates: Ints
    """The day on which each change ends."""
    levels: Mapping[str, Floats]
    """On those days."""
    moves: Mapping[str, DailyChanges]
    spreads: Mapping[str, DailyChanges]
    """Of the curves that are not their currency's overnight curve."""
    may_be_outright: frozenset[str]

    @classmethod
    def of(cls, history: History, factors: Sequence[str]) -> "FactorHistory":
        """Over the days that the factors share."""
        free = frozenset(filter(history.may_be_outright, factors))
        history.require(factors)
        days = history.shared_dates(factors)
        for name in factors:
            history.use(name, days)
        spreads = {name: history.spread(name, days) for name in factors if history.overnight(name) in factors}
        moves = {
            name: history.with_overnight(name, days) if name in spreads.keys() - free else history.changes(name, days)
            for name in factors
        }
        ends = moves[factors[0]].dates
        levels = {name: history.series[name].on(ends) for name in factors}
        return cls(dates=ends, levels=levels, moves=moves, spreads=spreads, may_be_outright=free)


@dataclass(frozen=True, eq=False)
class RollingBacktest:
    """All that any one day of a backtest needs. It is picklable, so days can go to other processes."""

    past: FactorHistory
    books: AccountBooks | StandardBooks
    method: HistorySettings
    measure: simulation.Measure

    def days(self, positions: Ints) -> DailyResults:
        """Some days, by their places among the changes."""
        # On matrices this small, BLAS's own threads only spin against the other workers.
        with threadpool_limits(1, user_api="blas"):
            return DailyResults.concatenate([self._day(at) for at in positions.tolist()])

    def _day(self, at: int) -> DailyResults:
        market = market_at(self.books.snapshot, {name: levels[at] for name, levels in self.past.levels.items()})
        parameters = self._parameters(slice(0, at + 1))
        moves = {name: self._scenario_moves(changes.moves, at) for name, changes in self.past.moves.items()}
        exposure, results = self.books.revalued(market, parameters, simulation.scenarios_of(moves, market.model))
        simulated, came = results[:, :-1], results[:, -1]
        return DailyResults(
            stb=initial_margin(exposure, market, parameters).market_risk,
            fhs=simulation.tail_loss(simulated, self.method.confidence, self.measure),
            result=came,
        )

    def _scenario_moves(self, moves: Floats, at: int) -> Floats:
        """The simulation's scenarios, and last the move that came."""
        known, ahead = moves[: at + 1], moves[at + 1 : at + 1 + self.method.horizon]
        window = self.method.window or simulation.WINDOW
        return np.vstack([simulation.filtered(known[-window:], self.method.horizon), ahead.sum(axis=0)])

    def _parameters(self, known: slice) -> Parameters:
        curves, currencies = {}, {}
        for name, changes in self.past.moves.items():
            if name in self.books.snapshot.model.currency:
                rate = estimate_risk_rate(changes.take(known), self.method)
                currencies[name] = CurrencyParameters.model_construct(rate=rate, horizon=1, liquidity=np.inf)
            else:
                curves[name] = self._curve(name, known)
        return Parameters(horizon=Horizons(ir=1, vol=1), curve=curves, fx=currencies)

    def _curve(self, name: str, known: slice) -> CurveParameters:
        """As `kopeck estimate` would have given it on that day."""
        own = self.past.moves[name].take(known)
        spread = self.past.spreads[name].take(known) if name in self.past.spreads else own
        outright = name in self.past.may_be_outright and (spread is own or not follows_overnight_curve(own, spread))
        return estimate_curve(own if outright else spread, self.method).parameters(_NO_LIMITS, outright=outright)


def market_at(snapshot: Snapshot, levels: Mapping[str, Floats]) -> CalibratedMarket:
    """A market on the snapshot's date whose factors stand at these values of the key tenors."""
    model, today, dates = snapshot.model, snapshot.today, key_dates(snapshot.today)
    curves, smiles, volatilities = {}, {}, {}
    for name in (name for name in levels if name in model.curve):
        quoted = ~np.isnan(levels[name])
        logs = -levels[name][quoted] * (dates[quoted] - today) / 365
        curves[name] = Calibration(Curve(np.append(today, dates[quoted]), np.append(0, logs)))
    for pair in (pair for pair in model.pairs if smile_factors(pair)[0] in levels):
        atm, rr, bf = extrapolate_flat(np.array([levels[factor] for factor in smile_factors(pair)]))
        smiles[pair] = Smile(pair, today, (dates, dates, dates), (atm, rr, bf), model.smile)
    for index in (index for index in model.indices if normal_volatility_factor(index) in levels):
        volatilities[index] = NormalVolatility(
            today, dates, extrapolate_flat(levels[normal_volatility_factor(index)][None])[0]
        )
    rates = {name: float(np.exp(level[0])) for name, level in levels.items() if name in model.currency}
    fx = FrozenMap({RUB: 1.0} | rates)
    return CalibratedMarket(
        snapshot=snapshot,
        calibrations=FrozenMap(curves),
        smiles=FrozenMap(smiles),
        fx=fx,
        central=fx,
        gaps=FrozenMap({}),
        notes=(),
        normal_volatilities=FrozenMap(volatilities),
    )


_CHUNK_DAYS = 100


@dataclass(frozen=True, eq=False)
class Backtest:
    """What to test, and how. See `kopeck.backtest`."""

    curve: str | None
    trades: TradeSource | None
    method: HistorySettings
    measure: simulation.Measure
    warm_up: int
    reading: Reading

    def __post_init__(self) -> None:
        if (self.curve is None and self.trades is None) or self.measure not in ("var", "es"):
            raise InputError("give --curve for the standard books or --trades for your own, and a measure of var or es")
        if min(self.warm_up, self.method.window or self.warm_up) < (fewest := simulation.fewest_changes(self.method)):
            raise InputError(f"--warm-up and --window must be at least {fewest} days at this confidence and horizon")

    def through(self, history: History, pool: Executor | None) -> Findings:
        """Every day after the warm-up that has a whole horizon after it."""
        books = self._standard(history, pool) if self.trades is None else self._own(self.trades, history, pool)
        factors, horizon = _factors(books.portfolio, history), self.method.horizon
        past = FactorHistory.of(history, factors)
        purpose = f"a backtest with a warm-up of {self.warm_up} days"
        require_length(factors[0], len(past.dates), self.warm_up + horizon, purpose)

        tested = np.arange(self.warm_up - 1, len(past.dates) - horizon)
        pieces = np.split(tested, range(_CHUNK_DAYS, len(tested), _CHUNK_DAYS))
        rolling = RollingBacktest(past=past, books=books, method=self.method, measure=self.measure)
        outcome = DailyResults.concatenate(list(parallel_map(rolling.days, pieces, "Backtesting", executor=pool)))

        days = past.dates[tested]
        facts = {
            "from": date_of(days[0]).isoformat(),
            "date": date_of(days[-1]).isoformat(),
            "model": history.model.name,
        }
        return Findings(
            breach_tables(outcome, days, books.names, self.method),
            [*history.notes, *self._notes(books, past)],
            facts | self.method.facts | {"kopeck": __version__},
        )

    def _standard(self, history: History, pool: Executor | None) -> StandardBooks:
        """The books are dated by the first day of the history, so that no later data can touch an earlier margin."""
        name = history.factor(str(self.curve))
        history.calibrate([name], pool)
        history.require([name])
        if name not in history.model.curve:
            name = _as_overnight_curve(history, name)
        dates = history.series[name].dates
        if (currency := history.model.currency_of(name)) != RUB:
            history.series[currency] = FactorSeries(dates, np.zeros((len(dates), 1)))
            history.notes.append(uncoded("note", f"the standard books' amounts are in {currency}, with no FX risk"))
        calendar_rows = history.rows[history.rows["instrument"] == WORKING_DAY]
        return StandardBooks(name, Snapshot.without_quotes(calendar_rows, date_of(dates[0]), history.model))

    def _own(self, trades: TradeSource, history: History, pool: Executor | None) -> AccountBooks:
        snapshot = Snapshot.without_quotes(history.rows, history.last, history.model)
        portfolio = read_portfolio(trades, snapshot, self.reading)
        if not portfolio.live.any():
            mend = "give its date with --date"
            raise InputError(f"no trade of the book is live on {history.last}, the history's last day; {mend}")
        history.calibrate(_factors_used(portfolio, history.model), pool)
        return AccountBooks(portfolio, snapshot)

    def _notes(self, books: StandardBooks | AccountBooks, past: FactorHistory) -> list[Message]:
        text = "margin is market risk alone, without the liquidity add-on; the p-values use periods that do not overlap"
        if isinstance(books, StandardBooks):
            swaps = (
                f"the standard books are par swaps of {PV01:,} a basis point, at the longest tenors quoted on each day"
            )
            return [uncoded("note", text), uncoded("note", swaps)]
        unused = [uncoded("warning", "--curve is not used, since --trades is given")] if self.curve else []
        return [uncoded("note", text), *books.portfolio.notes, *unused, *_short_history_warnings(books, past)]


def _as_overnight_curve(history: History, name: str) -> str:
    """Let a curve from outside the model, such as the government's, stand for the rouble overnight curve."""
    if name in (*history.model.currency, *risk_factors(history.model)):
        raise InputError(f"{name} is no rate curve, so it has no standard swaps; give a book with --trades")
    history.notes.append(
        uncoded("note", f"{name} is no curve of the model, so it stands for the rouble overnight curve")
    )
    overnight, rows = history.model.currency[RUB].overnight, history.rows[history.rows["curve"] == name]
    history.model, _ = model_for_history(history.model, rows.assign(curve=overnight))
    history.series = history.series | {overnight: history.series[name]}
    return overnight


def _factors_used(portfolio: Portfolio, model: Model) -> list[str]:
    """The curves and volatilities that a book's value depends on."""
    return [factor for block in portfolio.blocks if len(block.pay) for factor in style_factors(block.style, model)]


def _factors(portfolio: Portfolio, history: History) -> list[str]:
    """Those, their overnight curves and the currencies. A curve that may be outright can do without its overnight."""
    used = _factors_used(portfolio, history.model)
    needed = {*used, *(history.overnight(name) for name in used if not history.may_be_outright(name))}
    curves = [name for name in margined_factors(used, history.model) if name in needed or name in history.series]
    currencies = {style_currency(block.style) for block in portfolio.blocks if len(block.pay)}
    return [*curves, *sorted({*currencies, *portfolio.pools.categories} - {RUB})]


def _short_history_warnings(books: AccountBooks, past: FactorHistory) -> list[Message]:
    """Margin and result are alike blind where a curve is not quoted, so no breach can show there."""
    model, dates = books.snapshot.model, key_dates(books.snapshot.today)
    short = {}
    for block in (block for block in books.portfolio.blocks if len(block.pay)):
        for name in style_factors(block.style, model):
            seen = past.moves[name].tenors_seen
            if seen < len(KEY_TENORS) and block.pay.max() > dates[seen - 1] + GRACE_DAYS:
                short[name] = f"{name} from {KEY_TENORS[seen]}"
    text = "the book reaches beyond the history, so a change of slope is in neither margin nor result for"
    return [uncoded("warning", f"{text} {some(list(short.values()), 12)}; see --long-end")] if short else []
