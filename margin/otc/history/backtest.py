"""The backtest: each past day's margin, computed from earlier data alone, against the result that followed.

The book does not age. It stays on its own valuation date, and each day's curves are moved to that date.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager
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
from margin.otc.history import simulation
from margin.otc.history.backtest_books import PV01, AccountBooks, StandardBooks
from margin.otc.history.backtest_statistics import DailyResults, breach_tables, cash_need_table
from margin.otc.history.estimation import HistorySettings, estimate_curve, estimate_risk_rate, require_length
from margin.otc.history.histories import DailyChanges, History, follows_overnight_curve
from margin.otc.initial_margin import initial_margin
from margin.otc.positions import margined_factors
from margin.otc.risk_parameters import CurrencyParameters, CurveParameters, Horizons, LiquidityLimits, RiskParameters
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import date_of, day
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.parallel import parallel_map
from marketdata.base.reading import Reading
from marketdata.base.version import __version__
from marketdata.kinds import WORKING_DAY

_NO_LIMITS = LiquidityLimits(shift=np.inf, twist=np.inf, butterfly=np.inf)
_CHUNK_DAYS = 100


class FactorHistory(NamedTuple):
    """The levels and daily changes of the factors that a book depends on, over the days that they share."""

    dates: Ints
    """The day on which each change ends."""
    levels: Mapping[str, Floats]
    """Each factor's values on those days."""
    moves: Mapping[str, DailyChanges]
    spreads: Mapping[str, DailyChanges]
    """The changes of each curve's spread to its overnight curve."""
    may_be_outright: frozenset[str]

    @classmethod
    def of(cls, history: History, factors: Sequence[str]) -> "FactorHistory":
        """Take these factors from a history. One that has no history is refused."""
        outright = frozenset(filter(history.may_be_outright, factors))
        history.require(factors)
        days = history.shared_dates(factors)
        for name in factors:
            history.use(name, days)
        spreads = {name: history.spread(name, days) for name in factors if history.overnight(name) in factors}
        moves = {
            name: history.with_overnight(name, days)
            if name in spreads.keys() - outright
            else history.changes(name, days)
            for name in factors
        }
        ends = moves[factors[0]].dates
        levels = {name: history.series[name].on(ends) for name in factors}
        return cls(dates=ends, levels=levels, moves=moves, spreads=spreads, may_be_outright=outright)


@dataclass(frozen=True, eq=False)
class RollingBacktest:
    """Everything that one day of a backtest needs. It can be pickled, so days can go to other processes."""

    past: FactorHistory
    books: AccountBooks | StandardBooks
    settings: HistorySettings
    measure: simulation.Measure

    def days(self, positions: Ints) -> DailyResults:
        """The margins and results of some days, which are given by their positions among the changes."""
        with _one_blas_thread():
            return DailyResults.concatenate([self._day(at) for at in positions.tolist()])

    def _day(self, at: int) -> DailyResults:
        market = market_at(self.books.snapshot, {name: levels[at] for name, levels in self.past.levels.items()})
        parameters = self._parameters(slice(0, at + 1))
        moves = {name: self._scenario_moves(changes.moves, at) for name, changes in self.past.moves.items()}
        exposure, results = self.books.revalue(market, parameters, simulation.scenarios_of(moves, market.model))
        simulated, next_day, realised = results[:, :-2], results[:, -2], results[:, -1]
        return DailyResults(
            stb=initial_margin(exposure, market, parameters).market_risk,
            fhs=simulation.tail_loss(simulated, self.settings.confidence, self.measure),
            result=realised,
            next_day=next_day,
        )

    def _scenario_moves(self, moves: Floats, at: int) -> Floats:
        """The simulation's scenarios and, as the last two rows, the real moves of the next day and of the horizon."""
        known, ahead = moves[: at + 1], moves[at + 1 : at + 1 + self.settings.horizon]
        settings = self.settings
        scenarios = simulation.filtered(known, settings.horizon, settings.window, settings.volatility_floor)
        return np.vstack([scenarios, ahead[:1].sum(axis=0), ahead.sum(axis=0)])

    def _parameters(self, known: slice) -> RiskParameters:
        curves, currencies = {}, {}
        for name, changes in self.past.moves.items():
            if name in self.books.snapshot.model.currency:
                rate = estimate_risk_rate(changes.take(known), self.settings)
                currencies[name] = CurrencyParameters.model_construct(rate=rate, horizon=1, liquidity=np.inf)
            else:
                curves[name] = self._curve(name, known)
        return RiskParameters(horizon=Horizons(ir=1, vol=1), curve=curves, fx=currencies)

    def _curve(self, name: str, known: slice) -> CurveParameters:
        """A curve's parameters as `kopeck estimate` would have given them on that day."""
        own = self.past.moves[name].take(known)
        spread = self.past.spreads[name].take(known) if name in self.past.spreads else own
        outright = name in self.past.may_be_outright and (spread is own or not follows_overnight_curve(own, spread))
        return estimate_curve(own if outright else spread, self.settings).parameters(_NO_LIMITS, outright=outright)


def _one_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread. On matrices this small, its own threads only compete with the other workers."""
    limits: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limits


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
        failures=FrozenMap({}),
        notes=(),
        normal_volatilities=FrozenMap(volatilities),
    )


@dataclass(frozen=True, eq=False)
class Backtest:
    """The choices of one backtest. `kopeck.backtest` describes each of them."""

    curve: str | None
    trades: TradeSource | None
    settings: HistorySettings
    measure: simulation.Measure
    warm_up: int
    reading: Reading
    start: dt.date | None = None
    end: dt.date | None = None

    def __post_init__(self) -> None:
        if self.curve is None and self.trades is None:
            raise InputError(
                problem(
                    "no-backtest-book", "give {arg.curve} to test the standard books, or {arg.trades} to test your own"
                )
            )
        if self.measure not in ("var", "es"):
            raise InputError(
                problem("unknown-measure", "{arg.measure} is var or es, not {given!r}", given=self.measure)
            )
        least = simulation.fewest_changes(self.settings)
        if min(self.warm_up, self.settings.window or self.warm_up) < least:
            raise InputError(
                problem(
                    "warm-up-too-short",
                    "{arg.warm_up} and {arg.window} must be at least {least} days at this confidence and horizon",
                    least=least,
                )
            )

    def run(self, history: History, pool: Executor | None) -> Findings:
        """Test every day of the period that comes after the warm-up and has a whole horizon after it."""
        books = self._standard(history, pool) if self.trades is None else self._own(self.trades, history, pool)
        factors, horizon = _factors(books.portfolio, history), self.settings.horizon
        past = FactorHistory.of(history, factors)
        purpose = phrase("a backtest with a warm-up of {days} days", days=self.warm_up)
        require_length(factors[0], len(past.dates), self.warm_up + horizon, purpose)

        margined = self._days_to_margin(past)
        tested = margined[margined < len(past.dates) - horizon]
        pieces = np.split(margined, range(_CHUNK_DAYS, len(margined), _CHUNK_DAYS))
        rolling = RollingBacktest(past=past, books=books, settings=self.settings, measure=self.measure)
        # The limit belongs to the whole process. Set here too, it is restored once, after the last thread has ended.
        with _one_blas_thread():
            results = DailyResults.concatenate(list(parallel_map(rolling.days, pieces, "Backtesting", executor=pool)))

        days = past.dates[tested]
        tables = breach_tables(results.first(len(days)), days, books.names, self.settings)
        if self.trades is not None and (self.start or self.end):
            tables["cash_need"] = cash_need_table(results, past.dates[margined], books.names)
        facts = {
            "from": date_of(days[0]).isoformat(),
            "date": date_of(days[-1]).isoformat(),
            "model": history.model.name,
        }
        return Findings(
            tables,
            [*history.notes, *self._notes(books, past)],
            facts | self.settings.facts | {"kopeck": __version__},
        )

    def _days_to_margin(self, past: FactorHistory) -> Ints:
        """The positions of the period's days. The history's last days cannot be tested, but they do need cash."""
        first, last = self.warm_up - 1, len(past.dates) - self.settings.horizon - 1
        if self.start is None and self.end is None:
            return np.arange(first, last + 1)
        start, end = self.start or date_of(past.dates[first]), self.end or date_of(past.dates[-1])
        within = np.flatnonzero((past.dates >= day(start)) & (past.dates <= day(end)))
        if not len(within) or not first <= within[0] <= last or day(end) > past.dates[-1] + GRACE_DAYS:
            raise InputError(
                problem(
                    "period-outside-history",
                    "the period from {start} to {end} cannot be tested; after the warm-up, the history allows {first} "
                    "to {last}. Check {arg.start} and {arg.end}, or add history",
                    start=start,
                    end=end,
                    first=date_of(past.dates[first]),
                    last=date_of(past.dates[-1]),
                )
            )
        return within

    def _standard(self, history: History, pool: Executor | None) -> StandardBooks:
        """The standard books. They are dated on the history's first day, so that later data cannot affect them."""
        name = history.factor(str(self.curve))
        history.calibrate([name], pool)
        history.require([name])
        if name not in history.model.curve:
            name = _as_overnight_curve(history, name)
        dates = history.series[name].dates
        if (currency := history.model.currency_of(name)) != RUB:
            history.series[currency] = FactorSeries(dates, np.zeros((len(dates), 1)))
            history.notes.append(
                note(
                    "standard-books-currency",
                    "the amounts of the standard books are in {currency}, and they have no FX risk",
                    currency=currency,
                )
            )
        calendar_rows = history.rows[history.rows["instrument"] == WORKING_DAY]
        return StandardBooks(name, Snapshot.without_quotes(calendar_rows, date_of(dates[0]), history.model))

    def _own(self, trades: TradeSource, history: History, pool: Executor | None) -> AccountBooks:
        snapshot = Snapshot.without_quotes(history.rows, history.last, history.model)
        portfolio = read_portfolio(trades, snapshot, self.reading)
        if not portfolio.live.any():
            raise InputError(
                problem(
                    "no-live-trades-to-backtest",
                    "no trade of the book is live on {date}, the history's last day; give the book's date with "
                    "{arg.date}",
                    date=history.last,
                )
            )
        history.calibrate(_factors_used(portfolio, history.model), pool)
        return AccountBooks(portfolio, snapshot)

    def _notes(self, books: StandardBooks | AccountBooks, past: FactorHistory) -> list[Message]:
        notes = [
            note(
                "backtest-market-risk-only",
                "the margin is market risk alone, without the liquidity add-on; the p-values use periods that do not "
                "overlap",
            )
        ]
        if isinstance(books, StandardBooks):
            swaps = note(
                "standard-books",
                "the standard books are par swaps worth {pv01:,} per basis point, at the longest tenors quoted on "
                "each day",
                pv01=PV01,
            )
            return [*notes, swaps]
        notes += books.portfolio.notes
        if self.curve:
            notes.append(warning("backtest-curve-unused", "{arg.curve} is not used, because {arg.trades} is given"))
        return notes + _short_history_warnings(books, past)


def _as_overnight_curve(history: History, name: str) -> str:
    """Let a curve from outside the model, such as the government's, stand for the rouble overnight curve."""
    if name in (*history.model.currency, *risk_factors(history.model)):
        raise InputError(
            problem(
                "no-standard-swaps",
                "{curve} is not a rate curve, so it has no standard swaps; give a book with {arg.trades}",
                curve=name,
            )
        )
    history.notes.append(
        note(
            "curve-as-overnight",
            "{curve} is not a curve of the model, so it stands for the rouble overnight curve",
            curve=name,
        )
    )
    overnight, rows = history.model.currency[RUB].overnight, history.rows[history.rows["curve"] == name]
    history.model, _ = model_for_history(history.model, rows.assign(curve=overnight))
    history.series = history.series | {overnight: history.series[name]}
    return overnight


def _factors_used(portfolio: Portfolio, model: Model) -> list[str]:
    """The curves and volatilities that a book's value depends on."""
    return [factor for block in portfolio.blocks if len(block.pay) for factor in style_factors(block.style, model)]


def _factors(portfolio: Portfolio, history: History) -> list[str]:
    """All the factors that a book needs: its curves, their overnight curves, its volatilities and currencies.

    A curve that may be outright does not need its overnight curve.
    """
    used = _factors_used(portfolio, history.model)
    needed = {*used, *(history.overnight(name) for name in used if not history.may_be_outright(name))}
    curves = [name for name in margined_factors(used, history.model) if name in needed or name in history.series]
    currencies = {style_currency(block.style) for block in portfolio.blocks if len(block.pay)}
    return [*curves, *sorted({*currencies, *portfolio.pools.categories} - {RUB})]


def _short_history_warnings(books: AccountBooks, past: FactorHistory) -> list[Message]:
    """Warn where the book is longer than the quotes. Neither the margin nor the result sees that risk."""
    model, dates = books.snapshot.model, key_dates(books.snapshot.today)
    short = {}
    for block in (block for block in books.portfolio.blocks if len(block.pay)):
        for name in style_factors(block.style, model):
            seen = past.moves[name].tenors_seen
            if seen < len(KEY_TENORS) and block.pay.max() > dates[seen - 1] + GRACE_DAYS:
                short[name] = phrase("{factor} from {tenor}", factor=name, tenor=KEY_TENORS[seen])
    if not short:
        return []
    return [
        warning(
            "book-beyond-history",
            "the book is longer than the history's quotes, so a change of slope is in neither the margin nor the "
            "result for {factors}; see {arg.long_end}",
            factors=format_list(short.values(), 12),
        )
    ]
