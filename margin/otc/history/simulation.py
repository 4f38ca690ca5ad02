"""The scenarios of filtered historical simulation: past moves of the risk factors, rescaled to today's volatility.

This module chooses the factors, days and tenors that a history can simulate. `simulated_margin` turns them into margin.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from curves.history import extrapolate_flat
from curves.model.model import Model
from instruments.pricing.scenarios import Scenarios
from margin.otc.history.estimation import HistorySettings, require_length
from margin.otc.history.histories import DailyChanges, History, ewma_variance, horizon_sums
from margin.otc.history.simulation_history import JoinedHistory, Levels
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


def filtered(known: Floats, horizon: int, window: int | None = None, floor: float = 0.0) -> Floats:
    """Rescale each day's move from the volatility known before it to today's, and sum the moves over the horizon.

    The latest `window` moves are used. Today's volatility is at least `floor` percent of the root mean square of all
    the `known` moves, so a crisis that has left the window still counts there.
    """
    moves = known[-(window or WINDOW) :]
    sigma = np.sqrt(ewma_variance(moves, FILTER_DECAY, np.mean(moves[:_SEED_DAYS] ** 2, axis=0)))
    overall = np.sqrt(np.einsum("dt,dt->t", moves, moves) / len(moves))
    # The last floor serves a tenor that never moved.
    sigma = np.maximum(
        sigma, _LOWEST_VOLATILITY * np.maximum(np.maximum(np.median(sigma, axis=0), 0.1 * overall), 1e-300)
    )
    today = np.maximum(sigma[-1], floor / 100 * np.sqrt(np.mean(known**2, axis=0))) if floor else sigma[-1]
    # A tenor that never moved in the window has no volatility to divide by, and nothing to rescale.
    return horizon_sums(moves * (np.where(overall > 0, today, 0) / sigma[:-1]), horizon)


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
    changes: Mapping[str, DailyChanges]
    """All the known changes of each factor. A curve whose overnight curve is in another panel has its spread's."""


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
    history: JoinedHistory, factors: Sequence[str], parameters: RiskParameters, settings: HistorySettings
) -> ScenarioSet:
    """Simulate as many of the factors as a calibrated history can. Refuse one that is too short for all of them."""
    needed, window, model = fewest_changes(settings), settings.window or WINDOW, history.files.model

    def count(names: Sequence[str]) -> int:
        return min(len(history.changes(names[0], names).dates), window) if history.has(names) else 0

    lengths = {name: count([name]) for name in factors}
    subject = format_list(factors, 3) if factors else phrase("the book's factors")
    require_length(subject, max(lengths.values(), default=0), needed, phrase("the simulation, with {arg.history},"))
    simulated = [name for name, length in lengths.items() if length >= needed]

    def moves_with(name: str, overnight: str) -> bool:
        if name in simulated:
            return history.follows(name, needed)
        return parameters.leader(name, model) == overnight

    leaders = {
        name: overnight
        for name in factors
        if (overnight := history.files.overnight(name)) in simulated and moves_with(name, overnight)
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

    panels = [
        _panel(group, _panel_changes(history, group, with_leaders(group), leaders), leaders, model, settings)
        for group in groups
    ]
    tenors_seen = {
        name: each.take(slice(-window, None)).tenors_seen for panel in panels for name, each in panel.changes.items()
    }
    return ScenarioSet(panels, leaders, tenors_seen, list(history.files.notes))


def _panel_changes(
    history: JoinedHistory, names: Sequence[str], together: Sequence[str], leaders: Mapping[str, str]
) -> dict[str, DailyChanges]:
    """A curve whose overnight curve is in another panel has moved with it there, so here only its spread moves."""
    panel = {}
    for name in names:
        history.use(name, together)
        if name not in leaders:
            panel[name] = history.changes(name, together)
        else:
            panel[name] = history.changes(
                name, together, History.with_overnight if leaders[name] in names else History.spread
            )
    return panel


def _panel(
    names: list[str],
    changes: Mapping[str, DailyChanges],
    leaders: Mapping[str, str],
    model: Model,
    settings: HistorySettings,
) -> Panel:
    moves = {
        name: filtered(each.moves, settings.horizon, settings.window, settings.volatility_floor)
        for name, each in changes.items()
    }
    # A curve from outside the panel moves as its overnight curve does.
    moves = {name: moves[leader] for name, leader in leaders.items() if leader in changes} | moves
    scenarios = scenarios_of(moves, model)
    return Panel(names, changes[names[0]].dates[-scenarios.count :], scenarios, changes)


def append_move(today: ScenarioSet, move: Levels, model: Model, settings: HistorySettings) -> ScenarioSet:
    """The scenarios once a move has joined the history, as `horizon` equal daily moves.

    Like any other day, it moves a tenor beyond the history's quotes as it moves the last quoted one.
    """
    days, panels = settings.horizon, []
    for panel in today.panels:
        changes = {}
        for name, known in panel.changes.items():
            own, leader = move.get(name, np.zeros(known.moves.shape[1])), today.leaders.get(name)
            if leader is not None and leader not in panel.changes:
                own = own - move.get(leader, 0.0)
            quoted = panel.changes.get(leader or name, known).quoted[-1] | known.quoted[-1]
            daily = extrapolate_flat(np.where(quoted, own / days, np.nan)[None])
            changes[name] = DailyChanges(
                np.concatenate([known.dates, known.dates[-1] + 1 + np.arange(days)]),
                np.vstack([known.moves, daily.repeat(days, axis=0)]),
                np.vstack([known.quoted, np.tile(quoted, (days, 1))]),
            )
        panels.append(_panel(panel.factors, changes, today.leaders, model, settings))
    return today._replace(panels=panels)
