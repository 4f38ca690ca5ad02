"""`kopeck backtest`: hold each past day's margin against the result that then came."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from curves.curve import GRACE_DAYS, KEY_TENORS, key_dates
from curves.history import Series, model_for_history
from curves.model.model import RUB, Model
from curves.snapshot import Snapshot
from instruments.pricing.pricer import currency_of, factors_of
from instruments.pricing.scenarios import risk_factors
from instruments.products.portfolio import Portfolio
from instruments.products.reading import read_portfolio
from instruments.trades.sources import TradeSource
from margin.otc.curve_risk import margined_factors
from margin.otc.history import simulation
from margin.otc.history.breaches import breach_tables
from margin.otc.history.estimation import Method, require_length
from margin.otc.history.histories import History
from margin.otc.history.own_books import OwnBooks
from margin.otc.history.rolling import Outcome, Past, Rolling
from margin.otc.history.standard_books import PV01, StandardBooks
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.parallel import parallel_map
from marketdata.base.reading import Reading
from marketdata.base.version import __version__
from marketdata.kinds import WORKING_DAY

_DAYS_IN_A_PIECE = 100


@dataclass(frozen=True, eq=False)
class Backtest:
    """What to test, and how. See `kopeck.backtest`."""

    curve: str | None
    trades: TradeSource | None
    method: Method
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
        past = Past.of(history, factors)
        purpose = f"a backtest with a warm-up of {self.warm_up} days"
        require_length(factors[0], len(past.dates), self.warm_up + horizon, purpose)

        tested = np.arange(self.warm_up - 1, len(past.dates) - horizon)
        pieces = np.split(tested, range(_DAYS_IN_A_PIECE, len(tested), _DAYS_IN_A_PIECE))
        rolling = Rolling(past=past, books=books, method=self.method, measure=self.measure)
        outcome = Outcome.joined(list(parallel_map(rolling.days, pieces, "Backtesting", executor=pool)))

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
            history.series[currency] = Series(dates, np.zeros((len(dates), 1)))
            history.notes.append(uncoded("note", f"the standard books' amounts are in {currency}, with no FX risk"))
        calendar_rows = history.rows[history.rows["instrument"] == WORKING_DAY]
        return StandardBooks(name, Snapshot.without_quotes(calendar_rows, date_of(dates[0]), history.model))

    def _own(self, trades: TradeSource, history: History, pool: Executor | None) -> OwnBooks:
        snapshot = Snapshot.without_quotes(history.rows, history.last, history.model)
        portfolio = read_portfolio(trades, snapshot, self.reading)
        if not portfolio.live.any():
            mend = "give its date with --date"
            raise InputError(f"no trade of the book is live on {history.last}, the history's last day; {mend}")
        history.calibrate(_used(portfolio, history.model), pool)
        return OwnBooks(portfolio, snapshot)

    def _notes(self, books: StandardBooks | OwnBooks, past: Past) -> list[Message]:
        text = "margin is market risk alone, without the liquidity add-on; the p-values use periods that do not overlap"
        if isinstance(books, StandardBooks):
            swaps = (
                f"the standard books are par swaps of {PV01:,} a basis point, at the longest tenors quoted on each day"
            )
            return [uncoded("note", text), uncoded("note", swaps)]
        unused = [uncoded("warning", "--curve is not used, since --trades is given")] if self.curve else []
        return [uncoded("note", text), *books.portfolio.notes, *unused, *_beyond_the_history(books, past)]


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


def _used(portfolio: Portfolio, model: Model) -> list[str]:
    """The curves and volatilities that a book's value depends on."""
    return [factor for block in portfolio.blocks if len(block.pay) for factor in factors_of(block.style, model)]


def _factors(portfolio: Portfolio, history: History) -> list[str]:
    """Those, their overnight curves and the currencies. A curve that may be outright can do without its overnight."""
    used = _used(portfolio, history.model)
    needed = {*used, *(history.overnight(name) for name in used if not history.may_be_outright(name))}
    curves = [name for name in margined_factors(used, history.model) if name in needed or name in history.series]
    currencies = {currency_of(block.style) for block in portfolio.blocks if len(block.pay)}
    return [*curves, *sorted({*currencies, *portfolio.pools.categories} - {RUB})]


def _beyond_the_history(books: OwnBooks, past: Past) -> list[Message]:
    """Margin and result are alike blind where a curve is not quoted, so no breach can show there."""
    model, dates = books.snapshot.model, key_dates(books.snapshot.today)
    short = {}
    for block in (block for block in books.portfolio.blocks if len(block.pay)):
        for name in factors_of(block.style, model):
            seen = past.moves[name].tenors_seen
            if seen < len(KEY_TENORS) and block.pay.max() > dates[seen - 1] + GRACE_DAYS:
                short[name] = f"{name} from {KEY_TENORS[seen]}"
    text = "the book reaches beyond the history, so a change of slope is in neither margin nor result for"
    return [uncoded("warning", f"{text} {some(list(short.values()), 12)}; see --long-end")] if short else []
