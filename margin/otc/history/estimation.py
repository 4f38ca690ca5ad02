"""The statistical risk parameters of clauses 5.1 and 5.2, from daily changes."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.scenarios import BASIS_POINT
from margin.otc.history.histories import KEY_YEARS, DailyChanges, History, ewma_variance, horizon_sums
from margin.otc.parameters import COMPONENTS, CurrencyParameters, CurveParameters, Horizons, Limits, Parameters, Sigmas
from marketdata.base.arrays import Floats, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.notes import Findings
from marketdata.base.version import __version__

MIN_CHANGES = 60
MAX_RISK_RATE = 99.0
_POSITION = np.linspace(-1, 1, len(KEY_TENORS))
# A principal component has no sign of its own: the shift rises, the twist steepens, the butterfly lifts the wings.
_ORIENTATION = np.array([np.ones(len(KEY_TENORS)), _POSITION, _POSITION**2 - np.mean(_POSITION**2)])


@dataclass(frozen=True)
class HistorySettings:
    """How history becomes margin."""

    confidence: float = 99.0
    """One-sided, in percent."""
    horizon: int = 2
    """In days of the history."""
    window: int | None = None
    """The latest so many daily changes; all of them if None."""
    decay: float = 1.0
    """Each day's weight relative to the day after it."""
    stress: tuple[int, int] | None = None
    """First and last day of a period whose volatilities are a floor."""

    def __post_init__(self) -> None:
        window_fits = self.window is None or self.window >= MIN_CHANGES
        checks = {
            f"--confidence is {self.confidence:g}; it is in percent, from 50 to 99.99": 50 <= self.confidence <= 99.99,
            f"--horizon is {self.horizon}; give 1 to 30 days": 1 <= self.horizon <= 30,
            f"--window is {self.window}; at least {MIN_CHANGES} days are needed": window_fits,
            f"--decay is {self.decay:g}; give 0.8 to 1, where 1 weighs all days alike": 0.8 <= self.decay <= 1,
        }
        refuse([uncoded("error", message) for message, holds in checks.items() if not holds])

    @property
    def facts(self) -> dict[str, str]:
        """For the `run` table."""
        return {"confidence": f"{self.confidence:g}%", "horizon": f"{self.horizon} days"}

    @property
    def described(self) -> list[str]:
        """For a parameter table's `source`."""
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
        """For that many days, earliest first. They add up to one."""
        if self.decay == 1:
            return np.full(count, 1 / count)
        weights = self.decay ** np.arange(count - 1.0, -1, -1)
        return np.asarray(weights / weights.sum())


class CurveEstimate(NamedTuple):
    """One curve's parameters."""

    f: float
    shapes: Floats
    """Components by key tenors, each with a largest entry of 1 in size."""
    sigmas: Floats
    """Shift, twist, butterfly and the two errors, in basis points a day."""
    explained: Floats
    """Each component's part of the variance."""

    def parameters(
        self, liquidity: Limits, *, outright: bool, source: str = "", placeholders: tuple[str, ...] = ()
    ) -> CurveParameters:
        """With liquidity limits, which prices cannot give."""
        sigma = Sigmas(**dict(zip(Sigmas.model_fields, self.sigmas.round(6).tolist(), strict=True)))
        shift, twist, butterfly = (tuple(shape) for shape in (self.shapes.round(6) + 0.0).tolist())
        return CurveParameters(
            f=round(self.f, 4), sigma=sigma, liquidity=liquidity, shift=shift, twist=twist, butterfly=butterfly,
            outright=outright, source=source, placeholders=placeholders,
        )  # fmt: skip


def require_length(name: str, count: int, needed: int, purpose: str) -> None:
    """Refuse a history of too few daily changes."""
    if count < needed:
        raise InputError(
            f"the history of {name} is too short: it gives {count} daily changes, "
            f"and {purpose} needs {needed} ({needed + 1} days); add earlier dates"
        )


def estimate_curve(changes: DailyChanges, method: HistorySettings) -> CurveEstimate:
    """The first three principal components of daily changes about zero, and the volatility that they leave."""
    recent = method.recent(changes)
    moves, weights = recent.moves, method.weights(len(recent.dates))
    variances, vectors = np.linalg.eigh((moves.T * weights) @ moves)
    axes = vectors[:, ::-1].T[: len(COMPONENTS)]
    axes = axes * np.where((axes * _ORIENTATION).sum(axis=1) < 0, -1, 1)[:, None]
    sigmas = _sigmas(recent, weights, axes)
    if len((stressed := method.stressed(changes)).dates):
        sigmas = np.maximum(sigmas, _sigmas(stressed, np.full(len(stressed.dates), 1 / len(stressed.dates)), axes))
    explained = np.maximum(variances[::-1][: len(COMPONENTS)], 0) / (variances.sum() or 1)
    moving = explained > 1e-9
    return CurveEstimate(
        f=tail_multiplier(moves @ axes[moving].T, method),
        shapes=axes / np.abs(axes).max(axis=1, keepdims=True),
        sigmas=sigmas,
        explained=explained,
    )


def _sigmas(changes: DailyChanges, weights: Floats, axes: Floats) -> Floats:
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


def tail_multiplier(scores: Floats, method: HistorySettings) -> float:
    """f: the move over the horizon, in daily sigmas, that the data's own tails exceed on 1 − confidence of days.

    Each component's moves up and down count alike, and the component with the heaviest tail sets f. It is never
    below the normal distribution's. With a decay, each move is measured against the volatility known before it.
    """
    normal = float(ndtri(method.confidence / 100) * np.sqrt(method.horizon))
    if not scores.any():
        return normal
    variance = np.einsum("dc,dc->c", scores, scores) / len(scores)
    moves = horizon_sums(scores, method.horizon)
    if method.decay < 1:
        variance = np.maximum(ewma_variance(scores, method.decay, variance)[: len(moves)], 1e-4 * variance)
    return max(normal, float(np.quantile(np.abs(moves) / np.sqrt(variance), method.confidence / 50 - 1, axis=0).max()))


def estimate_risk_rate(changes: DailyChanges, method: HistorySettings) -> float:
    """FXRate in percent (clause 5.2): the larger of the rise and the fall at the confidence, over the horizon."""
    returns = method.recent(changes).moves
    sigma, stressed = np.sqrt(method.weights(len(returns)) @ returns**2)[0], method.stressed(changes).moves
    floor = np.sqrt(np.mean(stressed**2)) if len(stressed) else 0
    return min(float(100 * np.expm1(tail_multiplier(returns, method) * max(sigma, floor))), MAX_RISK_RATE)


PLACEHOLDER_LIMIT = 100_000_000.0
"""Roubles of scenario result for a curve; units for a currency."""
_PLACEHOLDER_K = 0.5
_NO_MOVE_BP = 1e-4
_MIN_RISK_RATE = 0.5


class Sample(NamedTuple):
    """What one factor is estimated on."""

    changes: DailyChanges
    days: int
    """How many of the changes lie within the window."""
    outright: bool
    """They are a curve's own, though its currency has another overnight curve."""
    source: str


def estimate_parameters(
    past: History,
    method: HistorySettings,
    *,
    named: Sequence[str] | None,
    base: Parameters | None,
    liquidity: float | None,
    pool: Executor | None,
) -> tuple[Parameters, Findings]:
    """See `kopeck.estimate`. What is not estimated is carried over from `base`."""
    if liquidity is not None and not liquidity > 0:
        mend = "give the roubles of scenario result that can be hedged in a day"
        raise InputError(f"--liquidity is {liquidity:g}; {mend}")
    named = None if named is None else [past.factor(each) for each in named]
    past.calibrate(named, pool)
    samples = _samples(past, named, method)
    estimates = {
        name: estimate_curve(each.changes, method) for name, each in samples.items() if name not in past.model.currency
    }

    horizons = Horizons(ir=float(method.horizon), vol=float(method.horizon))
    base = base or Parameters(k=_PLACEHOLDER_K, placeholders=("k",), horizon=horizons)
    curves = {name: _curve(each, samples[name], base.curve.get(name), liquidity) for name, each in estimates.items()}
    currencies = {
        name: _currency(each, base.fx.get(name), method) for name, each in samples.items() if name not in estimates
    }
    parameters = base.model_copy(update={"curve": base.curve | curves, "fx": base.fx | currencies, "horizon": horizons})

    rates = [(name, samples[name].days, each.rate) for name, each in currencies.items()]
    tables = _curve_tables(estimates, samples)
    tables["fx_rates"] = pd.DataFrame(rates, columns=["currency", "days", "risk_rate"])
    facts = {"date": past.last.isoformat(), "model": past.model.name} | method.facts | {"kopeck": __version__}
    return parameters, Findings(tables, [*past.notes, *_notes(estimates, samples, parameters)], facts)


def _samples(past: History, named: list[str] | None, method: HistorySettings) -> dict[str, Sample]:
    """A factor that was named must have enough history; any other is passed over with a note."""
    others = [name for name in past.series if name != past.long_end and (named is None or name in past.model.currency)]
    found, refused = {}, {}
    for name in dict.fromkeys([*(named or ()), *others]):
        try:
            found[name] = _sample(past, name, method)
        except InputError as error:
            if name in (named or ()):
                raise
            refused[name] = error
    first = next(iter(refused.values()), None)
    if not found:
        raise first or InputError("no curve or FX rate can be built from this history; check --model")
    if refused:
        past.notes.append(uncoded("warning", f"not estimated: {some(list(refused), 12)} ({first})"))
    return found


def _sample(past: History, name: str, method: HistorySettings) -> Sample:
    """A curve is estimated on its spread to its overnight curve, unless it discounts and does not follow that curve."""
    past.require([name])
    outright = past.may_be_outright(name) and not past.follows(name, MIN_CHANGES)
    if (overnight := past.overnight(name)) and not outright:
        past.require([overnight])
        dates = past.shared_dates([name, overnight])
        changes, what = past.spread(name, dates), f"its spread to {overnight}"
    else:
        dates = past.series[name].dates
        changes, what = past.changes(name, dates), "the log rate" if name in past.model.currency else "the curve"
    past.use(name, dates)
    require_length(name, len(changes.dates), MIN_CHANGES, "an estimate")
    if method.stress and len(method.stressed(changes).dates) < 2:
        raise InputError(f"the history of {name} does not cover the stress period; choose another --stress")
    used = method.recent(changes).dates
    source = [
        f"{len(used)} daily changes of {what}, {date_of(used[0])} to {date_of(used[-1])}",
        f"from {past.files}",
        *method.described,
        *([f"long end from {past.long_end}"] if past.takes_long_end(name) else []),
    ]
    return Sample(changes=changes, days=len(used), outright=outright, source="; ".join(source))


def _curve(
    estimate: CurveEstimate, sample: Sample, old: CurveParameters | None, limit: float | None
) -> CurveParameters:
    if limit is None and old is not None:
        limits, guessed = old.liquidity, "liquidity" in old.placeholders
    else:
        limits, guessed = Limits(**dict.fromkeys(COMPONENTS, float(limit or PLACEHOLDER_LIMIT))), limit is None
    return estimate.parameters(
        limits, outright=sample.outright, source=sample.source, placeholders=("liquidity",) if guessed else ()
    )


def _currency(sample: Sample, old: CurrencyParameters | None, method: HistorySettings) -> CurrencyParameters:
    return CurrencyParameters(
        rate=round(max(estimate_risk_rate(sample.changes, method), _MIN_RISK_RATE), 4),
        horizon=float(method.horizon),
        liquidity=old.liquidity if old else PLACEHOLDER_LIMIT,
        source=sample.source,
        placeholders=("liquidity",) if old is None or "liquidity" in old.placeholders else (),
    )


def _notes(
    estimates: Mapping[str, CurveEstimate], samples: Mapping[str, Sample], parameters: Parameters
) -> list[Message]:
    notes = [uncoded("note", "the parameter file is written as params.toml with --out DIR")]
    if outright := [name for name, each in samples.items() if each.outright]:
        text = "estimated outright, as this history does not show them following their overnight curves"
        notes.append(uncoded("note", f"{text}: {some(outright, 12)}"))
    if still := [name for name, each in estimates.items() if each.sigmas.max() < _NO_MOVE_BP]:
        notes.append(
            uncoded("warning", f"{some(still)} never moved in this history, so the estimate gives no margin for it")
        )
    if any("liquidity" in each.placeholders for each in (*parameters.curve.values(), *parameters.fx.values())):
        text = "prices cannot give liquidity limits, so they are placeholders; set them with --liquidity or --params"
        notes.append(uncoded("warning", text))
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


Method = HistorySettings  # noqa  # forwarded
