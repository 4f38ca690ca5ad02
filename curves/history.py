"""Curves, smiles and FX rates day by day, from a history of quotes or of finished curves."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.calibration.build import build_market
from curves.data.quotes import Quote, adapt_model, normalise_quotes, quotes_from_rows
from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket, Calibration
from curves.model.model import RUB, Model
from curves.term_structures.curve import GRACE_DAYS, KEY_TENORS, Curve, key_dates
from curves.term_structures.volatility import normal_volatility_factor, smile_factors
from marketdata import kinds
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import add_months, add_tenor, date_of, days
from marketdata.base.errors import InputError, plural, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.parallel import parallel_map
from marketdata.base.words import tenor_length

_DAYS_IN_A_PIECE = 150
_NEVER_ZERO = ("OIS", "IRS", "FRA", "XCCY", "ATM", kinds.NORMAL_VOLATILITY)
"""Publishers write a zero where these had no quote."""
_QUOTES = (
    *kinds.RATE_QUOTES,
    kinds.PIPS,
    kinds.CONVEXITY,
    *kinds.SMILE_QUOTES,
    kinds.NORMAL_VOLATILITY,
    "SPOT",
    kinds.OFFICIAL,
)


@dataclass(frozen=True, eq=False)
class FactorSeries:
    """One factor by date. `values` is dates by key tenors, as fractions, with NaN beyond that day's last quote.

    For a currency it is one column: the logarithm of its rouble rate.
    """

    dates: Ints
    values: Floats

    def on(self, dates: Ints) -> Floats:
        """The values on some of its dates."""
        return np.asarray(self.values[np.searchsorted(self.dates, dates)])


def model_for_history(model: Model, observations: pd.DataFrame) -> tuple[Model, list[Message]]:
    """The model fitted to all the days' quotes. A discount curve that they lack gives way to the overnight curve."""
    rows = observations[~observations["instrument"].isin((kinds.PAST_RATE, kinds.MEETING))]
    present, currencies, notes = set(rows["curve"].unique().tolist()), dict(model.currency), []
    for name, currency in model.currency.items():
        if currency.discount and currency.discount not in present and currency.overnight in present:
            currencies[name] = currency.model_copy(update={"discount": None})
            text = f"the history has no {currency.discount} quotes, so {name} is discounted on {currency.overnight}"
            notes.append(uncoded("note", text))
    kinds_of_quote = rows[rows["instrument"].isin(kinds.RATE_QUOTES + kinds.GIVEN_POINTS)].drop_duplicates(
        ["curve", "instrument"]
    )
    return adapt_model(model.changed(currency=currencies, unquoted=()), quotes_from_rows(kinds_of_quote)), notes


class _Level(NamedTuple):
    """One row of a `Series`."""

    factor: str
    date: int
    values: Floats


class _Calibrated(NamedTuple):
    """Some days' levels, and the first problem of each thing that failed, with its date."""

    levels: list[_Level]
    failures: list[tuple[int, Message]]


def factor_history(
    observations: pd.DataFrame, model: Model, curves: Sequence[str] | None, executor: Executor | None
) -> tuple[dict[str, FactorSeries], list[Message]]:
    """Every factor that the history holds; of the curves that must be bootstrapped, only `curves` if given.

    A finished curve is used on days without quotes, or always if the model prefers given curves. A day whose quotes
    cannot be calibrated is left out and reported.
    """
    kind = observations["instrument"]
    no_quote = kind.isin(_NEVER_ZERO) & (observations["quote"] == 0)
    quoted = observations[kind.isin(_QUOTES) & ~no_quote].sort_values("date", kind="stable")
    starts = np.unique(days(quoted["date"]))[::_DAYS_IN_A_PIECE]
    pieces = [part for _, part in quoted.groupby(np.searchsorted(starts, days(quoted["date"]), side="right"))]
    calibrate = partial(_calibrated, _shared_by_all_days(observations, model), curves)
    outcomes = list(parallel_map(calibrate, pieces, "Calibrating the history", executor=executor))
    finished = _finished_curves(observations[kind.isin((kinds.ZERO, kinds.DISCOUNT))])
    calibrated = [level for outcome in outcomes for level in outcome.levels]
    series = _series_of([*calibrated, *finished] if model.prefer_given else [*finished, *calibrated])

    notes = []
    if no_quote.any():
        notes.append(uncoded("note", f"{plural(int(no_quote.sum()), 'quote')} of exactly zero taken for no quote"))
    if failures := [failure for outcome in outcomes for failure in outcome.failures]:
        dates, (_, first) = sorted({date_of(today) for today, _ in failures}), failures[0]
        text = f"{plural(len(dates), 'day')} left out for faulty quotes ({some(dates)}); the first: {first}"
        notes.append(uncoded("warning", text))
    return series, notes


def _series_of(levels: Sequence[_Level]) -> dict[str, FactorSeries]:
    """Of two levels of one factor and date, the later stands."""
    rows: dict[str, dict[int, Floats]] = {}
    for level in levels:
        rows.setdefault(level.factor, {})[level.date] = level.values
    return {
        name: FactorSeries(np.array(sorted(by)), np.array([by[each] for each in sorted(by)]))
        for name, by in rows.items()
    }


def _at_key_tenors(curve: Curve) -> Floats:
    dates = key_dates(int(curve.nodes[0]))
    return _within(curve.nodes[-1], dates, curve.zero(dates))


def _within(last_pillar: int, dates: Ints, values: Floats) -> Floats:
    return np.where(dates <= last_pillar + GRACE_DAYS, values, np.nan)


def _finished_curves(rows: pd.DataFrame) -> Iterator[_Level]:
    """Discount factors are log-linear between their tenors, as in any curve here."""
    rows = rows[(rows["instrument"] == kinds.ZERO) | (rows["quote"] > 0)]
    dates, values, names = days(rows["date"]), rows["quote"].to_numpy(), rows["curve"].to_numpy()
    ends, is_zero = _ends(dates, rows["tenor"]), (rows["instrument"] == kinds.ZERO).to_numpy()
    logs = np.where(is_zero, -values / 100 * (ends - dates) / 365, np.log(np.where(is_zero, 1, values)))
    for at in map(np.asarray, rows.groupby(["curve", "date"]).indices.values()):
        today, at = int(dates[at[0]]), at[ends[at] > dates[at]]
        nodes, first = np.unique(ends[at], return_index=True)
        if len(nodes):
            curve = Curve(np.append(today, nodes), np.append(0, logs[at[first]]))
            yield _Level(names[at[0]], today, _at_key_tenors(curve))


def _ends(dates: Ints, tenors: "pd.FactorSeries[str]") -> Ints:
    """Each date plus its tenor, unadjusted. A tenor may be a date itself."""
    codes, distinct = pd.factorize(tenors)
    ends = np.zeros_like(dates)
    for code, tenor in enumerate(distinct):
        own = codes == code
        if "-" in tenor:
            ends[own] = add_tenor(0, tenor)
        else:
            months, more_days = tenor_length(tenor)
            ends[own] = add_months(dates[own], months) + more_days
    return ends


def _calibrated(last: Snapshot, curves: Sequence[str] | None, rows: pd.DataFrame) -> _Calibrated:
    """`rows` are some days' quotes in order of date, and `last` holds what all days share."""
    found, quotes, model = _Calibrated([], []), quotes_from_rows(rows), last.model
    dates, firsts = np.unique(days(rows["date"]), return_index=True)
    for today, (first, stop) in zip(dates.tolist(), pairwise([*firsts.tolist(), len(rows)]), strict=True):
        try:
            own = normalise_quotes(quotes[first:stop], today, model)
            fixings = {name: each.before(today + 1) for name, each in last.fixings.items()}
            market = build_market(replace(last, today=today, quotes=own, fixings=fixings), _quoted(own, model, curves))
        except InputError as error:
            found.failures.append((today, error.problems[0]))
            continue
        found.failures.extend((today, gap.problems[0]) for gap in market.gaps.values() if gap.faulty)
        found.levels.extend(_Level(factor, today, values) for factor, values in _factors_of(market))
    return found


def _shared_by_all_days(observations: pd.DataFrame, model: Model) -> Snapshot:
    """Calendars, meetings and policy rates. Other fixings stay out, so that a curve rests on its quotes alone."""
    kind = observations["instrument"]
    policy_rates = [name for name, index in model.indices.items() if index.in_force_until_changed]
    fixings = (kind == kinds.PAST_RATE) & observations["curve"].isin(policy_rates)
    rows = observations[fixings | kind.isin((kinds.WORKING_DAY, kinds.MEETING))]
    return Snapshot.without_quotes(rows, date_of(days(observations["date"]).max()), model)


def _factors_of(market: CalibratedMarket) -> Iterator[tuple[str, Floats]]:
    """Each factor of a market, with its values as a `Series` holds them."""
    dates = key_dates(market.today)
    for name, calibration in market.calibrations.items():
        if not _borrowed(name, calibration, market.model):
            yield name, _at_key_tenors(calibration.curve)
    for currency, quote in market.snapshot.spots()[0].items():
        if currency != RUB:
            yield currency, np.log([quote.value])
    for pair, smile in market.smiles.items():
        for factor, values, pillars in zip(smile_factors(pair), smile.at(dates), smile.pillars, strict=True):
            yield factor, _within(pillars[-1], dates, values)
    for index, volatility in market.normal_volatilities.items():
        yield normal_volatility_factor(index), _within(volatility.pillars[-1], dates, volatility.at(dates))


def _borrowed(name: str, calibration: Calibration, model: Model) -> bool:
    """A curve that only copies another's swaps, or is derived, says nothing of how its own spread moves."""
    return all(
        fit.quote.curve == model.curve[name].fallback or fit.quote.instrument == "FIXING" for fit in calibration.fits
    )


def _quoted(quotes: Sequence[Quote], model: Model, curves: Sequence[str] | None) -> list[str]:
    """A day with FX rates alone is not worth trying to calibrate."""
    has_rates = any(quote.instrument in kinds.RATE_QUOTES for quote in quotes)
    return [name for name in model.curve if has_rates and (curves is None or name in curves)]


def extrapolate_flat(values: Floats) -> Floats:
    """Each row with its last quoted tenor's value carried on to the longer ones."""
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[1])), axis=1)
    return np.take_along_axis(values, last, axis=1)


def coverage_notes(name: str, dates: Ints, values: Floats) -> list[Message]:
    """Report the tenors that start late or are never quoted."""
    quoted, notes = ~np.isnan(values), []
    if values.shape[1] == len(KEY_TENORS):
        late = [
            f"{tenor} from {date_of(dates[known.argmax()])}"
            for tenor, known in zip(KEY_TENORS, quoted.T, strict=True)
            if known.any() and not known.all()
        ]
        if late:
            notes.append(uncoded("note", f"{name} is not quoted on every day at {some(late, 6)}"))
        if never := [tenor for tenor, known in zip(KEY_TENORS, quoted.T, strict=True) if not known.any()]:
            notes.append(uncoded("note", f"{name} has no history from {never[0]} on"))
    return notes


Series = FactorSeries  # noqa  # forwarded
flat_beyond = extrapolate_flat  # noqa  # forwarded
