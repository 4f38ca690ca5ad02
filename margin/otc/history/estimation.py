"""Estimate the risk parameters of clauses 5.1 and 5.2 from a history.

The statistics come first: principal components, their volatilities and the tail multiplier. `estimate_parameters`
applies them to every factor, and gives a parameter set with the tables that explain it.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from curves.history import FactorSeries
from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.scenarios import BASIS_POINT
from margin.otc.history.histories import KEY_YEARS, DailyChanges, History, ewma_variance, horizon_sums
from margin.otc.risk_parameters import (
    COMPONENTS,
    PLACEHOLDER_FX_LIMIT,
    CurrencyParameters,
    CurveParameters,
    Horizons,
    LiquidityLimits,
    RiskParameters,
    Sigmas,
)
from marketdata.base.arrays import Floats, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, Text, counted, format_list, note, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.version import __version__

MIN_CHANGES = 60
MAX_RISK_RATE = 99.0
_POSITION = np.linspace(-1, 1, len(KEY_TENORS))
# A principal component has no sign of its own: the shift rises, the twist steepens, the butterfly lifts the wings.
_ORIENTATION = np.array([np.ones(len(KEY_TENORS)), _POSITION, _POSITION**2 - np.mean(_POSITION**2)])
PLACEHOLDER_LIMIT = 100_000_000.0
"""A curve's liquidity limit where none is given, in roubles of scenario result."""
_PLACEHOLDER_K = 0.5
_NO_MOVE_BP = 1e-4
_MIN_RISK_RATE = 0.5


@dataclass(frozen=True)
class HistorySettings:
    """The confidence, horizon and sample with which a history is turned into margin."""

    confidence: float = 99.0
    """The one-sided confidence level, in percent."""
    horizon: int = 2
    """The close-out period, counted in days of the history."""
    window: int | None = None
    """How many of the latest daily changes are used. None means all of them."""
    decay: float = 1.0
    """Each day's weight relative to the day after it."""
    stress: tuple[int, int] | None = None
    """The first and last day of a period whose volatilities are a floor."""
    volatility_floor: float = 0.0
    """In the simulation, the least volatility for today, in percent of the root mean square of all known moves."""

    def __post_init__(self) -> None:
        problems = []
        if not 50 <= self.confidence <= 99.99:
            problems.append(
                problem(
                    "bad-confidence",
                    "{arg.confidence} must be a percentage from 50 to 99.99, not {value:g}",
                    value=self.confidence,
                )
            )
        if not 1 <= self.horizon <= 30:
            problems.append(
                problem("bad-horizon", "{arg.horizon} must be from 1 to 30 days, not {value}", value=self.horizon)
            )
        if self.window is not None and not self.window >= MIN_CHANGES:
            problems.append(
                problem(
                    "bad-window",
                    "{arg.window} must be at least {least} days, not {value}",
                    least=MIN_CHANGES,
                    value=self.window,
                )
            )
        if not 0.8 <= self.decay <= 1:
            problems.append(
                problem(
                    "bad-decay",
                    "{arg.decay} must be from 0.8 to 1, not {value:g}; 1 gives all days the same weight",
                    value=self.decay,
                )
            )
        if self.volatility_floor and not 1 < self.volatility_floor <= 500:
            problems.append(
                problem(
                    "bad-volatility-floor",
                    "{arg.volatility_floor} is a percentage above 1 and up to 500, such as 50, "
                    "not {value:g}; 0 turns it off",
                    value=self.volatility_floor,
                )
            )
        refuse(problems)

    @property
    def floor_facts(self) -> dict[str, Text]:
        """The row of the `run` table for the volatility floor, if there is one."""
        return (
            {"volatility_floor": phrase("{percent:g}%", percent=self.volatility_floor)} if self.volatility_floor else {}
        )

    @property
    def facts(self) -> dict[str, Text]:
        """The settings as the `run` table shows them."""
        return {
            "confidence": phrase("{percent:g}%", percent=self.confidence),
            "horizon": counted("{n} day", "{n} days", self.horizon),
            **self.floor_facts,
        }

    @property
    def description(self) -> list[str]:
        """The settings in English words, for the `source` key of a parameter file."""
        return [
            "equal weights" if self.decay == 1 else f"decay {self.decay:g}",
            f"{self.confidence:g}% over {self.horizon} days from the data's own tails",
            *([f"stress floor {date_of(self.stress[0])} to {date_of(self.stress[1])}"] if self.stress else []),
        ]

    def recent(self, changes: DailyChanges) -> DailyChanges:
        """The changes within the window."""
        return changes.take(slice(-(self.window or len(changes.dates)), None))

    def stressed(self, changes: DailyChanges) -> DailyChanges:
        """The changes within the stress period; none without one."""
        first, last = self.stress or (1, 0)
        return changes.take((changes.dates >= first) & (changes.dates <= last))

    def weights(self, count: int) -> Floats:
        """The weights of `count` days, earliest first. They add up to one."""
        if self.decay == 1:
            return np.full(count, 1 / count)
        weights = self.decay ** np.arange(count - 1.0, -1, -1)
        return np.asarray(weights / weights.sum())


class CurveEstimate(NamedTuple):
    """The estimated risk parameters of one curve or volatility."""

    f: float
    """The multiplier that turns a daily sigma into the move over the horizon at the confidence."""
    shapes: Floats
    """A row per component and a column per key tenor. Each row's largest absolute value is 1."""
    sigmas: Floats
    """Shift, twist, butterfly and the two errors, in basis points a day."""
    explained: Floats
    """Each component's share of the variance, as a fraction."""

    def parameters(
        self, liquidity: LiquidityLimits, *, outright: bool, source: str = "", placeholders: tuple[str, ...] = ()
    ) -> CurveParameters:
        """The estimate as a table of a parameter file. The caller gives the limits, since prices cannot."""
        sigma = Sigmas(**dict(zip(Sigmas.model_fields, self.sigmas.round(6).tolist(), strict=True)))
        shift, twist, butterfly = (tuple(shape) for shape in (self.shapes.round(6) + 0.0).tolist())
        return CurveParameters(
            f=round(self.f, 4), sigma=sigma, liquidity=liquidity, shift=shift, twist=twist, butterfly=butterfly,
            outright=outright, source=source, placeholders=placeholders,
        )  # fmt: skip


def require_length(name: str | Text, count: int, needed: int, purpose: Text) -> None:
    """Refuse a history that has too few daily changes for a purpose, such as "an estimate"."""
    if count < needed:
        raise InputError(
            problem(
                "history-too-short",
                "the history of {factor} is too short: it gives {count} daily changes, and {purpose} needs {needed} "
                "({days} days); add earlier dates",
                factor=name,
                count=count,
                purpose=purpose,
                needed=needed,
                days=needed + 1,
            )
        )


def estimate_curve(changes: DailyChanges, settings: HistorySettings) -> CurveEstimate:
    """Estimate the first three principal components of daily changes, and the volatility that they leave.

    The changes are measured from zero, not from their mean.
    """
    recent = settings.recent(changes)
    moves, weights = recent.moves, settings.weights(len(recent.dates))
    variances, vectors = np.linalg.eigh((moves.T * weights) @ moves)
    axes = vectors[:, ::-1].T[: len(COMPONENTS)]
    axes = axes * np.where((axes * _ORIENTATION).sum(axis=1) < 0, -1, 1)[:, None]
    sigmas = _sigmas(recent, weights, axes)
    if len((stressed := settings.stressed(changes)).dates):
        sigmas = np.maximum(sigmas, _sigmas(stressed, np.full(len(stressed.dates), 1 / len(stressed.dates)), axes))
    explained = np.maximum(variances[::-1][: len(COMPONENTS)], 0) / (variances.sum() or 1)
    moving = explained > 1e-9
    return CurveEstimate(
        f=tail_multiplier(moves @ axes[moving].T, settings),
        shapes=axes / np.abs(axes).max(axis=1, keepdims=True),
        sigmas=sigmas,
        explained=explained,
    )


def _sigmas(changes: DailyChanges, weights: Floats, axes: Floats) -> Floats:
    """The volatilities of the three components and of the two errors, in basis points a day."""
    components = np.sqrt(weights @ (changes.moves @ axes.T) ** 2) * np.abs(axes).max(axis=1)
    error_stb = _weighted_rms(changes.moves @ (np.eye(len(KEY_TENORS)) - axes.T @ axes), changes.quoted, weights)
    return np.asarray(np.append(components, [error_stb, _interpolation_error(changes, weights)]) / BASIS_POINT)


def _weighted_rms(errors: Floats, quoted: Mask, weights: Floats) -> float:
    """The root mean square over the days and tenors that were quoted."""
    counted = quoted * weights[:, None]
    return float(np.sqrt(np.vdot(counted * errors, errors) / total)) if (total := counted.sum()) else 0.0


def _interpolation_error(changes: DailyChanges, weights: Floats) -> float:
    """σ ErrorModel: what interpolation between key tenors misses (clause 2.3.1.3.3).

    Nothing is quoted between them, so each key tenor is predicted from its two neighbours instead. That spans twice
    the distance; assuming that the error's variance grows with the distance, it is divided by √2.
    """
    along, each = (KEY_YEARS[1:-1] - KEY_YEARS[:-2]) / (KEY_YEARS[2:] - KEY_YEARS[:-2]), np.eye(len(KEY_TENORS))
    missed = each[:, 1:-1] - (1 - along) * each[:, :-2] - along * each[:, 2:]
    return _weighted_rms(changes.moves @ missed, changes.quoted[:, 2:], weights) / float(np.sqrt(2))


def tail_multiplier(scores: Floats, settings: HistorySettings) -> float:
    """The multiplier f: the move over the horizon, in daily sigmas, that the data exceed at the confidence.

    Moves up and down count alike, and the component with the heaviest tail sets f. It is never below the normal
    distribution's. With a decay, each move is measured against the volatility that was known before it.
    """
    normal = float(ndtri(settings.confidence / 100) * np.sqrt(settings.horizon))
    if not scores.any():
        return normal
    variance = np.einsum("dc,dc->c", scores, scores) / len(scores)
    moves = horizon_sums(scores, settings.horizon)
    if settings.decay < 1:
        variance = np.maximum(ewma_variance(scores, settings.decay, variance)[: len(moves)], 1e-4 * variance)
    return max(
        normal, float(np.quantile(np.abs(moves) / np.sqrt(variance), settings.confidence / 50 - 1, axis=0).max())
    )


def estimate_risk_rate(changes: DailyChanges, settings: HistorySettings) -> float:
    """FXRate in percent (clause 5.2): the larger of the rise and the fall at the confidence, over the horizon."""
    returns = settings.recent(changes).moves
    sigma, stressed = np.sqrt(settings.weights(len(returns)) @ returns**2)[0], settings.stressed(changes).moves
    floor = np.sqrt(np.mean(stressed**2)) if len(stressed) else 0
    return min(float(100 * np.expm1(tail_multiplier(returns, settings) * max(sigma, floor))), MAX_RISK_RATE)


class Sample(NamedTuple):
    """The daily changes from which one factor is estimated."""

    changes: DailyChanges
    days: int
    """How many of the changes lie within the window."""
    outright: bool
    """Whether these are a curve's own changes, although it has an overnight curve to take a spread to."""
    source: str


def estimate_parameters(
    history: History,
    settings: HistorySettings,
    *,
    named: Sequence[str] | None,
    base: RiskParameters | None,
    liquidity: float | None,
    pool: Executor | None,
) -> tuple[RiskParameters, Findings]:
    """Estimate the `named` factors, or all that have enough history. Other entries are taken from `base`.

    `liquidity` is each curve's limit, in roubles of scenario result. The findings hold the tables of `kopeck.estimate`.
    """
    if liquidity is not None and not liquidity > 0:
        raise InputError(
            problem(
                "bad-liquidity",
                "{arg.liquidity} must be above zero, not {value:g}; give the roubles of scenario result that can be "
                "hedged in a day",
                value=liquidity,
            )
        )
    named = None if named is None else [history.factor(each) for each in named]
    history.calibrate(named, pool)
    samples = _samples(history, named, settings)
    estimates = {
        name: estimate_curve(each.changes, settings)
        for name, each in samples.items()
        if name not in history.model.currency
    }

    horizons = Horizons(ir=float(settings.horizon), vol=float(settings.horizon))
    base = base or RiskParameters(k=_PLACEHOLDER_K, placeholders=("k",), horizon=horizons)
    curves = {name: _curve(each, samples[name], base.curve.get(name), liquidity) for name, each in estimates.items()}
    currencies = {
        name: _currency(each, base.fx.get(name), settings, history.series[name])
        for name, each in samples.items()
        if name not in estimates
    }
    parameters = base.model_copy(update={"curve": base.curve | curves, "fx": base.fx | currencies, "horizon": horizons})

    rates = [(name, samples[name].days, each.rate) for name, each in currencies.items()]
    tables = _curve_tables(estimates, samples)
    tables["fx_rates"] = pd.DataFrame(rates, columns=["currency", "days", "risk_rate"])
    facts = {"date": history.last.isoformat(), "model": history.model.name} | settings.facts | {"kopeck": __version__}
    return parameters, Findings(tables, [*history.notes, *_notes(estimates, samples, parameters)], facts)


def _samples(history: History, named: list[str] | None, settings: HistorySettings) -> dict[str, Sample]:
    """Each factor's sample. A named factor with too little history is refused; any other gets a warning."""
    others = [
        name
        for name in history.series
        if name != history.long_end and (named is None or name in history.model.currency)
    ]
    found, refused = {}, {}
    for name in dict.fromkeys([*(named or ()), *others]):
        try:
            found[name] = _sample(history, name, settings)
        except InputError as error:
            if name in (named or ()):
                raise
            refused[name] = error
    first = next(iter(refused.values()), None)
    if not found:
        raise first or InputError(
            problem("nothing-to-estimate", "no curve or FX rate can be built from this history; check {arg.model}")
        )
    if first is not None:
        history.notes.append(
            warning(
                "factors-not-estimated",
                "these factors are not estimated: {factors} ({reason})",
                factors=format_list(refused, 12),
                reason=first.problems[0],
            )
        )
    return found


def _sample(history: History, name: str, settings: HistorySettings) -> Sample:
    """A curve is estimated on its spread to its overnight curve, unless it discounts and does not follow that curve."""
    history.require([name])
    outright = history.may_be_outright(name) and not history.follows(name, MIN_CHANGES)
    if (overnight := history.overnight(name)) and not outright:
        history.require([overnight])
        dates = history.shared_dates([name, overnight])
        changes, what = history.spread(name, dates), f"its spread to {overnight}"
    else:
        dates = history.series[name].dates
        changes, what = history.changes(name, dates), "the log rate" if name in history.model.currency else "the curve"
    history.use(name, dates)
    require_length(name, len(changes.dates), MIN_CHANGES, phrase("an estimate"))
    if settings.stress and len(settings.stressed(changes).dates) < 2:
        raise InputError(
            problem(
                "stress-period-not-covered",
                "the history of {factor} does not cover the stress period; choose another {arg.stress}",
                factor=name,
            )
        )
    used = settings.recent(changes).dates
    source = [
        f"{len(used)} daily changes of {what}, {date_of(used[0])} to {date_of(used[-1])}",
        f"from {history.files.english()}",
        *settings.description,
        *([f"long end from {history.long_end}"] if history.takes_long_end(name) else []),
    ]
    return Sample(changes=changes, days=len(used), outright=outright, source="; ".join(source))


def _curve(
    estimate: CurveEstimate, sample: Sample, old: CurveParameters | None, limit: float | None
) -> CurveParameters:
    if limit is None and old is not None:
        limits, is_placeholder = old.liquidity, "liquidity" in old.placeholders
    else:
        limits, is_placeholder = (
            LiquidityLimits(**dict.fromkeys(COMPONENTS, float(limit or PLACEHOLDER_LIMIT))),
            limit is None,
        )
    return estimate.parameters(
        limits, outright=sample.outright, source=sample.source, placeholders=("liquidity",) if is_placeholder else ()
    )


def _currency(
    sample: Sample, old: CurrencyParameters | None, settings: HistorySettings, logs: FactorSeries
) -> CurrencyParameters:
    """`logs` is the history of the log rate. A placeholder limit is the same rouble amount for every currency."""
    units = float(f"{PLACEHOLDER_FX_LIMIT / np.exp(logs.on(logs.dates[-1:]).item()):.3g}")
    return CurrencyParameters(
        rate=round(max(estimate_risk_rate(sample.changes, settings), _MIN_RISK_RATE), 4),
        horizon=float(settings.horizon),
        liquidity=old.liquidity if old else units,
        liquidity_rub=old.liquidity_rub if old else None,
        source=sample.source,
        placeholders=("liquidity",) if old is None or "liquidity" in old.placeholders else (),
    )


def _notes(
    estimates: Mapping[str, CurveEstimate], samples: Mapping[str, Sample], parameters: RiskParameters
) -> list[Message]:
    notes = [
        note(
            "parameter-file-saved-with-report",
            "the parameter file, params.toml, is written when the report is saved to a folder",
        )
    ]
    if outright := [name for name, each in samples.items() if each.outright]:
        notes.append(
            note(
                "estimated-outright",
                "these curves are estimated outright, because they do not follow their overnight curves in this "
                "history: {curves}",
                curves=format_list(outright, 12),
            )
        )
    if constant := [name for name, each in estimates.items() if each.sigmas.max() < _NO_MOVE_BP]:
        notes.append(
            warning(
                "factor-never-moved",
                "{factors} never moved in this history, so the estimate gives no margin for it",
                factors=format_list(constant),
            )
        )
    if parameters.has_placeholder_limits:
        notes.append(
            warning(
                "liquidity-not-estimated",
                "prices cannot give liquidity limits, so they are placeholders; set them with {arg.liquidity} or "
                "{arg.params}",
            )
        )
    return notes


def _curve_tables(estimates: Mapping[str, CurveEstimate], samples: Mapping[str, Sample]) -> dict[str, pd.DataFrame]:
    components = [
        (name, component, sigma, 100 * explained, each.f, samples[name].days)
        for name, each in estimates.items()
        for component, sigma, explained in zip(
            Sigmas.model_fields, each.sigmas, [*each.explained, np.nan, np.nan], strict=True
        )
    ]
    shapes = [
        (name, tenor, *row)
        for name, each in estimates.items()
        for tenor, row in zip(KEY_TENORS, each.shapes.T, strict=True)
    ]
    return {
        "components": pd.DataFrame(components, columns=["curve", "component", "sigma", "explained", "f", "days"]),
        "shapes": pd.DataFrame(shapes, columns=["curve", "tenor", *COMPONENTS]),
    }
