"""The statistical risk parameters of clauses 5.1 and 5.2, from daily changes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from curves.curve import KEY_TENORS
from instruments.pricing.scenarios import BASIS_POINT
from margin.otc.history.changes import KEY_YEARS, Changes, over_horizon, running_variance
from margin.otc.parameters import COMPONENTS, CurveParameters, Limits, Sigmas
from marketdata.base.arrays import Floats, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import uncoded

FEWEST_CHANGES = 60
HIGHEST_RISK_RATE = 99.0
_POSITION = np.linspace(-1, 1, len(KEY_TENORS))
# A principal component has no sign of its own: the shift rises, the twist steepens, the butterfly lifts the wings.
_ORIENTATION = np.array([np.ones(len(KEY_TENORS)), _POSITION, _POSITION**2 - np.mean(_POSITION**2)])


@dataclass(frozen=True)
class Method:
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
        window_fits = self.window is None or self.window >= FEWEST_CHANGES
        checks = {
            f"--confidence is {self.confidence:g}; it is in percent, from 50 to 99.99": 50 <= self.confidence <= 99.99,
            f"--horizon is {self.horizon}; give 1 to 30 days": 1 <= self.horizon <= 30,
            f"--window is {self.window}; at least {FEWEST_CHANGES} days are needed": window_fits,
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

    def recent(self, changes: Changes) -> Changes:
        """The changes within the window."""
        return changes.take(slice(-(self.window or len(changes.dates)), None))

    def stressed(self, changes: Changes) -> Changes:
        """The changes within the stress period; none without one."""
        first, last = self.stress or (1, 0)
        return changes.take((changes.dates >= first) & (changes.dates <= last))

    def weights(self, count: int) -> Floats:
        """For that many days, earliest first. They add up to one."""
        if self.decay == 1:
            return np.full(count, 1 / count)
        weights = self.decay ** np.arange(count - 1.0, -1, -1)
        return np.asarray(weights / weights.sum())


class Estimate(NamedTuple):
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


def estimate_curve(changes: Changes, method: Method) -> Estimate:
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
    return Estimate(
        f=multiplier(moves @ axes[moving].T, method),
        shapes=axes / np.abs(axes).max(axis=1, keepdims=True),
        sigmas=sigmas,
        explained=explained,
    )


def _sigmas(changes: Changes, weights: Floats, axes: Floats) -> Floats:
    components = np.sqrt(weights @ (changes.moves @ axes.T) ** 2) * np.abs(axes).max(axis=1)
    error_stb = _typical(changes.moves @ (np.eye(len(KEY_TENORS)) - axes.T @ axes), changes.quoted, weights)
    return np.asarray(np.append(components, [error_stb, _between_tenors(changes, weights)]) / BASIS_POINT)


def _typical(errors: Floats, quoted: Mask, weights: Floats) -> float:
    """The root mean square over the days and tenors that were quoted."""
    counted = quoted * weights[:, None]
    return float(np.sqrt(np.vdot(counted * errors, errors) / total)) if (total := counted.sum()) else 0.0


def _between_tenors(changes: Changes, weights: Floats) -> float:
    """σ ErrorModel: what interpolation between key tenors misses (clause 2.3.1.3.3).

    Nothing is quoted between them, so each key tenor is predicted from its two neighbours instead. That spans twice
    the distance; assuming that the error's variance grows with the distance, it is divided by √2.
    """
    along, each = (KEY_YEARS[1:-1] - KEY_YEARS[:-2]) / (KEY_YEARS[2:] - KEY_YEARS[:-2]), np.eye(len(KEY_TENORS))
    missed = each[:, 1:-1] - (1 - along) * each[:, :-2] - along * each[:, 2:]
    return _typical(changes.moves @ missed, changes.quoted[:, 2:], weights) / float(np.sqrt(2))


def multiplier(scores: Floats, method: Method) -> float:
    """f: the move over the horizon, in daily sigmas, that the data's own tails exceed on 1 − confidence of days.

    Each component's moves up and down count alike, and the component with the heaviest tail sets f. It is never
    below the normal distribution's. With a decay, each move is measured against the volatility known before it.
    """
    normal = float(ndtri(method.confidence / 100) * np.sqrt(method.horizon))
    if not scores.any():
        return normal
    variance = np.einsum("dc,dc->c", scores, scores) / len(scores)
    moves = over_horizon(scores, method.horizon)
    if method.decay < 1:
        variance = np.maximum(running_variance(scores, method.decay, variance)[: len(moves)], 1e-4 * variance)
    return max(normal, float(np.quantile(np.abs(moves) / np.sqrt(variance), method.confidence / 50 - 1, axis=0).max()))


def estimate_risk_rate(changes: Changes, method: Method) -> float:
    """FXRate in percent (clause 5.2): the larger of the rise and the fall at the confidence, over the horizon."""
    returns = method.recent(changes).moves
    sigma, stressed = np.sqrt(method.weights(len(returns)) @ returns**2)[0], method.stressed(changes).moves
    floor = np.sqrt(np.mean(stressed**2)) if len(stressed) else 0
    return min(float(100 * np.expm1(multiplier(returns, method) * max(sigma, floor))), HIGHEST_RISK_RATE)
