"""The scenarios of filtered historical simulation: past moves of the risk factors, rescaled to today's volatility.

This module chooses the factors, days and tenors that a history can simulate. `simulated_margin` turns them into margin.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from curves.model.model import Model
from instruments.pricing.scenarios import Scenarios
from margin.otc.history.estimation import HistorySettings, require_length
from margin.otc.history.histories import DailyChanges, History, ewma_variance, horizon_sums
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats, Ints
from marketdata.base.messages import Message, format_list, phrase

Measure = Literal["var", "es"]
WINDOW = 1000
"""The number of daily changes that are used by default."""
FILTER_DECAY = 0.94
_SEED_DAYS = 30
_LOWEST_VOLATILITY = 0.25
"""Volatility is at least this fraction of its median. Otherwise an ordinary move after stale quotes would look huge."""


def fewest_changes(settings: HistorySettings) -> int:
    """The number of daily changes that gives at least 100 scenarios, and at least one beyond the confidence level."""
    return max(100, math.ceil(round(100 / (100 - settings.confidence), 6))) + settings.horizon - 1


def filtered(moves: Floats, horizon: int) -> Floats:
    """Rescale each day's move from the volatility known before it to today's, and sum the moves over the horizon."""
    sigma = np.sqrt(ewma_variance(moves, FILTER_DECAY, np.mean(moves[:_SEED_DAYS] ** 2, axis=0)))
    overall = np.sqrt(np.einsum("dt,dt->t", moves, moves) / len(moves))
    # The last floor serves a tenor that never moved.
    sigma = np.maximum(
        sigma, _LOWEST_VOLATILITY * np.maximum(np.maximum(np.median(sigma, axis=0), 0.1 * overall), 1e-300)
    )
    return horizon_sums(moves * (sigma[-1] / sigma[:-1]), horizon)


def scenarios_of(moves: Mapping[str, Floats], model: Model) -> Scenarios:
    """Make a scenario of each row of the factors' moves. A currency's move is a log return."""
    shifts = {name: each.T for name, each in moves.items() if name not in model.currency}
    fx = {name: np.expm1(each[:, 0]) for name, each in moves.items() if name in model.currency}
    return Scenarios(len(next(iter(moves.values()))), shifts, fx, keep_smile_sound=True)


def tail_size(scenarios: int, confidence: float) -> int:
    """The number of scenarios beyond the confidence level, rounded down, but at least 1."""
    return max(1, math.floor(round(scenarios * (100 - confidence) / 100, 6)))


def select_scenarios(scenarios: Scenarios, columns: Ints) -> Scenarios:
    """Some of the scenarios, by their numbers."""
    shifts = {factor: each[:, columns] for factor, each in scenarios.shifts.items()}
    fx = {currency: each[columns] for currency, each in scenarios.fx.items()}
    return replace(scenarios, count=len(columns), shifts=shifts, fx=fx)


def tail_loss(gains: Floats, confidence: float, measure: Measure, scenarios: int | None = None) -> Floats:
    """Each row's k-th worst loss (`var`), or the mean of its k worst (`es`), and never below zero.

    `gains` is rows by scenarios, and k is their `tail_size`. If it has only the worst of them, `scenarios` is the
    number of all.
    """
    count = tail_size(scenarios or gains.shape[1], confidence)
    worst = -np.partition(gains, count - 1, axis=1)[:, :count]
    return np.asarray(np.maximum(worst.min(axis=1) if measure == "var" else worst.mean(axis=1), 0))


class Panel(NamedTuple):
    """Factors that are simulated together, on the days that they share."""

    factors: list[str]
    ends: Ints
    """The day on which each scenario's move ended."""
    scenarios: Scenarios


class ScenarioSet(NamedTuple):
    """The scenarios for some factors. A factor with enough history of its own is in exactly one panel."""

    panels: list[Panel]
    leaders: Mapping[str, str]
    """For each curve that moves with its currency's simulated overnight curve, the name of that curve."""
    tenors_seen: Mapping[str, int]
    """For each simulated factor, the number of key tenors, from the shortest on, that the history covers."""
    notes: Sequence[Message]
    """The notes on the history."""


def build_scenarios(
    history: History, factors: Sequence[str], parameters: RiskParameters, settings: HistorySettings
) -> ScenarioSet:
    """Simulate as many of the factors as a calibrated history can. Refuse one that is too short for all of them."""
    needed, window = fewest_changes(settings), settings.window or WINDOW

    def count(names: Sequence[str]) -> int:
        return min(len(history.changes(names[0], history.shared_dates(names)).dates), window)

    lengths = {name: count([name]) for name in factors if name in history.series}
    subject = format_list(factors, 3) if factors else phrase("the book's factors")
    require_length(subject, max(lengths.values(), default=0), needed, phrase("the simulation, with {arg.history},"))
    simulated = [name for name, length in lengths.items() if length >= needed]

    def moves_with(name: str, overnight: str) -> bool:
        if name in simulated:
            return history.follows(name, needed)
        return parameters.leader(name, history.model) == overnight

    leaders = {
        name: overnight
        for name in factors
        if (overnight := history.overnight(name)) in simulated and moves_with(name, overnight)
    }

    def with_leaders(names: Sequence[str]) -> list[str]:
        return [*names, *(leaders[name] for name in names if name in leaders)]

    # The longest history comes first. A factor that would halve a panel's days, and so its tail, starts a new panel.
    groups: list[list[str]] = []
    for name in sorted(simulated, key=lambda name: (-count(with_leaders([name])), name in leaders)):
        for group in groups:
            if count(with_leaders([*group, name])) >= max(needed, count(with_leaders(group[:1])) / 2):
                group.append(name)
                break
        else:
            groups.append([name])

    panels, tenors_seen = [], dict[str, int]()
    for group in groups:
        changes = _panel_changes(history, group, history.shared_dates(with_leaders(group)), leaders, window)
        moves = {name: filtered(each.moves, settings.horizon) for name, each in changes.items()}
        # A curve from outside the panel moves as its overnight curve does.
        moves = {name: moves[leader] for name, leader in leaders.items() if leader in changes} | moves
        panels.append(Panel(group, changes[group[0]].dates[settings.horizon - 1 :], scenarios_of(moves, history.model)))
        tenors_seen |= {name: each.tenors_seen for name, each in changes.items()}
    return ScenarioSet(panels, leaders, tenors_seen, list(history.notes))


def _panel_changes(
    history: History, names: Sequence[str], dates: Ints, leaders: Mapping[str, str], window: int
) -> dict[str, DailyChanges]:
    """A curve whose overnight curve is in another panel has moved with it there, so here only its spread moves."""
    panel = {}
    for name in names:
        history.use(name, dates)
        if name not in leaders:
            changes = history.changes(name, dates)
        elif leaders[name] in names:
            changes = history.with_overnight(name, dates)
        else:
            changes = history.spread(name, dates)
        panel[name] = changes.take(slice(-window, None))
    return panel
