"""Curves, smiles and FX rates day by day, from a history of quotes or of given curves."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.calibration.build import build_market
from curves.calibration.caps import needs_curves
from curves.data.quotes import Quote, adapt_model, normalise_quotes, quotes_from_rows
from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket, Calibration
from curves.model.model import RUB, Model
from curves.term_structures.curve import GRACE_DAYS, KEY_TENORS, Curve, key_dates
from curves.term_structures.volatility import normal_volatility_factor, smile_factors
from marketdata import kinds
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import add_months, add_tenor, date_of, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, format_list, note, phrase, warning
from marketdata.base.parallel import parallel_map
from marketdata.base.words import tenor_length

_DAYS_PER_CHUNK = 150
_NEVER_ZERO = ("OIS", "IRS", "FRA", "XCCY", "ATM", *kinds.RATE_VOLATILITIES)
"""Publishers write a zero where these had no quote."""
_QUOTES = (
    *kinds.RATE_QUOTES,
    kinds.PIPS,
    kinds.CONVEXITY,
    *kinds.SMILE_QUOTES,
    *kinds.RATE_VOLATILITIES,
    "SPOT",
    kinds.OFFICIAL,
)


@dataclass(frozen=True, eq=False)
class FactorSeries:
    """The history of one risk factor.

    `values` has a row for each date and a column for each key tenor. They are fractions, with NaN beyond that day's
    longest quote. A currency has one column, the logarithm of its rouble rate.
    """

    dates: Ints
    values: Floats

    def on(self, dates: Ints) -> Floats:
        """Return the rows of these dates, which must be among its own."""
        return np.asarray(self.values[np.searchsorted(self.dates, dates)])


def model_for_history(model: Model, observations: pd.DataFrame) -> tuple[Model, list[Message]]:
    """Adapt the model to the quotes of all days. An overnight curve replaces a discount curve that they lack."""
    rows = observations[~observations["instrument"].isin((kinds.PAST_RATE, kinds.MEETING))]
    present, currencies, notes = set(rows["curve"].unique().tolist()), dict(model.currency), []
    for name, currency in model.currency.items():
        if currency.discount and currency.discount not in present and currency.overnight in present:
            currencies[name] = currency.model_copy(update={"discount": None})
            notes.append(
                note(
                    "history-without-discount-curve",
                    "the history has no {curve} quotes, so {currency} is discounted on {overnight}",
                    curve=currency.discount,
                    currency=name,
                    overnight=currency.overnight,
                )
            )
    kinds_of_quote = rows[rows["instrument"].isin(kinds.RATE_QUOTES + kinds.GIVEN_POINTS)].drop_duplicates(
        ["curve", "instrument"]
    )
    return adapt_model(model.changed(currency=currencies, unquoted=()), quotes_from_rows(kinds_of_quote)), notes


class _Level(NamedTuple):
    """One factor's values on one date: a row of a `FactorSeries`."""

    factor: str
    date: int
    values: Floats


class _CalibratedDays(NamedTuple):
    """The levels of some days, and the date and first problem of each failure."""

    levels: list[_Level]
    failures: list[tuple[int, Message]]


def factor_history(
    observations: pd.DataFrame, model: Model, curves: Sequence[str] | None, executor: Executor | None
) -> tuple[dict[str, FactorSeries], list[Message]]:
    """Return the history of every risk factor in the observations, and the notes on it.

    If `curves` is given, only those curves are calibrated. A given curve is used on days without quotes, or always if
    the model prefers given curves. A day whose quotes cannot be calibrated is left out, with a warning.
    """
    kind = observations["instrument"]
    no_quote = kind.isin(_NEVER_ZERO) & (observations["quote"] == 0)
    quoted = observations[kind.isin(_QUOTES) & ~no_quote].sort_values("date", kind="stable")
    starts = np.unique(days(quoted["date"]))[::_DAYS_PER_CHUNK]
    pieces = [part for _, part in quoted.groupby(np.searchsorted(starts, days(quoted["date"]), side="right"))]
    calibrate = partial(_calibrate_days, _common_snapshot(observations, model), curves)
    outcomes = list(parallel_map(calibrate, pieces, "Calibrating the history", executor=executor))
    given = _given_curve_levels(observations[kind.isin((kinds.ZERO, kinds.DISCOUNT))])
    calibrated = [level for outcome in outcomes for level in outcome.levels]
    series = _series_of([*calibrated, *given] if model.prefer_given else [*given, *calibrated])

    notes = []
    if no_quote.any():
        notes.append(
            note(
                "zero-quotes",
                "quotes of exactly zero are read as missing ({count:,} in all)",
                count=int(no_quote.sum()),
            )
        )
    if failures := [failure for outcome in outcomes for failure in outcome.failures]:
        dates, (_, first) = sorted({date_of(today) for today, _ in failures}), failures[0]
        notes.append(
            warning(
                "uncalibrated-days",
                "{count} left out because of bad quotes ({dates}); the first problem is: {first}",
                count=counted("{n} day is", "{n:,} days are", len(dates)),
                dates=format_list(dates),
                first=first,
            )
        )
    return series, notes


def _series_of(levels: Sequence[_Level]) -> dict[str, FactorSeries]:
    """Gather levels into series. If a factor has two levels on one date, the later in the list is used."""
    rows: dict[str, dict[int, Floats]] = {}
    for level in levels:
        rows.setdefault(level.factor, {})[level.date] = level.values
    return {
        name: FactorSeries(np.array(sorted(by)), np.array([by[each] for each in sorted(by)]))
        for name, by in rows.items()
    }


def _at_key_tenors(curve: Curve) -> Floats:
    dates = key_dates(int(curve.nodes[0]))
    return _mask_beyond(curve.nodes[-1], dates, curve.zero(dates))


def _mask_beyond(last_pillar: int, dates: Ints, values: Floats) -> Floats:
    return np.where(dates <= last_pillar + GRACE_DAYS, values, np.nan)


def _given_curve_levels(rows: pd.DataFrame) -> Iterator[_Level]:
    """Yield the levels of curves given as discount factors or zero rates. They are log-linear between points."""
    rows = rows[(rows["instrument"] == kinds.ZERO) | (rows["quote"] > 0)]
    dates, values, names = days(rows["date"]), rows["quote"].to_numpy(), rows["curve"].to_numpy()
    ends, is_zero = _end_dates(dates, rows["tenor"]), (rows["instrument"] == kinds.ZERO).to_numpy()
    logs = np.where(is_zero, -values / 100 * (ends - dates) / 365, np.log(np.where(is_zero, 1, values)))
    for at in map(np.asarray, rows.groupby(["curve", "date"]).indices.values()):
        today, at = int(dates[at[0]]), at[ends[at] > dates[at]]
        nodes, first = np.unique(ends[at], return_index=True)
        if len(nodes):
            curve = Curve(np.append(today, nodes), np.append(0, logs[at[first]]))
            yield _Level(names[at[0]], today, _at_key_tenors(curve))


def _end_dates(dates: Ints, tenors: "pd.Series[str]") -> Ints:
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


def _calibrate_days(common: Snapshot, curves: Sequence[str] | None, rows: pd.DataFrame) -> _CalibratedDays:
    """Calibrate each day in `rows`, which are quotes in order of date. `common` holds what all days share."""
    found, quotes, model = _CalibratedDays([], []), quotes_from_rows(rows), common.model
    dates, firsts = np.unique(days(rows["date"]), return_index=True)
    for today, (first, stop) in zip(dates.tolist(), pairwise([*firsts.tolist(), len(rows)]), strict=True):
        try:
            own = normalise_quotes(quotes[first:stop], today, model)
            fixings = {name: each.before(today + 1) for name, each in common.fixings.items()}
            market = build_market(
                replace(common, today=today, quotes=own, fixings=fixings), _curves_to_build(own, model, curves)
            )
        except InputError as error:
            found.failures.append((today, error.problems[0]))
            continue
        found.failures.extend((today, gap.problems[0]) for gap in market.failures.values() if gap.bad_quotes)
        found.levels.extend(_Level(factor, today, values) for factor, values in _factors_of(market))
    return found


def _common_snapshot(observations: pd.DataFrame, model: Model) -> Snapshot:
    """Take the calendars, meetings and policy rates. Other fixings stay out, so that only quotes shape a curve."""
    kind = observations["instrument"]
    policy_rates = [name for name, index in model.indices.items() if index.in_force_until_changed]
    fixings = (kind == kinds.PAST_RATE) & observations["curve"].isin(policy_rates)
    rows = observations[fixings | kind.isin((kinds.WORKING_DAY, kinds.MEETING))]
    return Snapshot.without_quotes(rows, date_of(days(observations["date"]).max()), model)


def _factors_of(market: CalibratedMarket) -> Iterator[tuple[str, Floats]]:
    """Yield each risk factor of a market, with its values as a `FactorSeries` holds them."""
    dates = key_dates(market.today)
    for name, calibration in market.calibrations.items():
        if not _is_borrowed(name, calibration, market.model):
            yield name, _at_key_tenors(calibration.curve)
    for currency, quote in market.snapshot.spots()[0].items():
        if currency != RUB:
            yield currency, np.log([quote.value])
    for pair, smile in market.smiles.items():
        for factor, values, pillars in zip(smile_factors(pair), smile.at(dates), smile.pillars, strict=True):
            yield factor, _mask_beyond(pillars[-1], dates, values)
    for index, volatility in market.normal_volatilities.items():
        yield normal_volatility_factor(index), _mask_beyond(volatility.pillars[-1], dates, volatility.at(dates))


def _is_borrowed(name: str, calibration: Calibration, model: Model) -> bool:
    """Whether a curve is derived, or only copies another's swaps. Such a curve has no history of its own spread."""
    return all(
        fit.quote.curve == model.curve[name].fallback or fit.quote.instrument == "FIXING" for fit in calibration.fits
    )


def _curves_to_build(quotes: Sequence[Quote], model: Model, curves: Sequence[str] | None) -> list[str]:
    """Return the wanted curves and those that caps' volatilities need, or none on a day that has FX rates only."""
    has_rates = any(quote.instrument in kinds.RATE_QUOTES for quote in quotes)
    capped = {quote.curve for quote in quotes if needs_curves([quote])}
    capped |= {str(model.indices[name].curve) for name in capped if name in model.indices}
    return [name for name in model.curve if has_rates and (curves is None or name in curves or name in capped)]


def extrapolate_flat(values: Floats) -> Floats:
    """Fill the NaNs at the end of each row with the value of its longest quoted tenor."""
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[1])), axis=1)
    return np.take_along_axis(values, last, axis=1)


def coverage_notes(name: str, dates: Ints, values: Floats) -> list[Message]:
    """Report the tenors that start late or are never quoted."""
    quoted, notes = ~np.isnan(values), []
    if values.shape[1] == len(KEY_TENORS):
        late = [
            phrase("{tenor} from {date}", tenor=tenor, date=date_of(dates[known.argmax()]))
            for tenor, known in zip(KEY_TENORS, quoted.T, strict=True)
            if known.any() and not known.all()
        ]
        if late:
            notes.append(
                note(
                    "partial-tenor-history",
                    "{factor} is not quoted on every day at {tenors}",
                    factor=name,
                    tenors=format_list(late, 6),
                )
            )
        if never := [tenor for tenor, known in zip(KEY_TENORS, quoted.T, strict=True) if not known.any()]:
            notes.append(
                note(
                    "no-tenor-history",
                    "{factor} has no history at {tenor} or longer tenors",
                    factor=name,
                    tenor=never[0],
                )
            )
    return notes
