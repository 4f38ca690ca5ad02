"""Which of a book's factors a history can simulate, on which days, and out to which tenor."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from margin.otc.history import simulation
from margin.otc.history.estimation import HistorySettings, require_length
from margin.otc.history.histories import DailyChanges, History
from margin.otc.parameters import Parameters
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import some

Panel = dict[str, DailyChanges]
"""Factors that are simulated together, with their changes on the days that they share."""


class SimulatedFactors(NamedTuple):
    """A factor with enough history of its own is in exactly one panel, whatever else the history holds."""

    panels: list[Panel]
    leaders: Mapping[str, str]
    """The simulated overnight curve of each curve that moves with one, be it simulated itself or not."""

    @property
    def tenors_seen(self) -> dict[str, int]:
        """Of each simulated factor; see `Changes.tenors_seen`."""
        return {name: changes.tenors_seen for panel in self.panels for name, changes in panel.items()}

    def moves(self, panel: Panel, horizon: int) -> dict[str, Floats]:
        """A panel's scenarios. A curve from outside it moves as its overnight curve does."""
        moves = {name: simulation.filtered(changes.moves, horizon) for name, changes in panel.items()}
        return {name: moves[leader] for name, leader in self.leaders.items() if leader in panel} | moves


def simulated_factors(
    past: History, factors: Sequence[str], parameters: Parameters, method: HistorySettings
) -> SimulatedFactors:
    """Refuses a history that is long enough for none of the factors."""
    needed, window = simulation.fewest_changes(method), method.window or simulation.WINDOW

    def count(names: Sequence[str]) -> int:
        return min(len(past.changes(names[0], past.shared_dates(names)).dates), window)

    lengths = {name: count([name]) for name in factors if name in past.series}
    longest = max(lengths.values(), default=0)
    require_length(some(factors, 3) or "the book's factors", longest, needed, "simulation, with --history,")
    simulated = [name for name, length in lengths.items() if length >= needed]
    leaders = {
        name: overnight
        for name in factors
        if (overnight := past.overnight(name)) in simulated
        and (past.follows(name, needed) if name in simulated else parameters.leader(name, past.model) == overnight)
    }

    def with_leaders(names: Sequence[str]) -> list[str]:
        return [*names, *(leaders[name] for name in names if name in leaders)]

    # Longest first. A factor that would halve a panel's days, and so its tail, starts another.
    groups: list[list[str]] = []
    for name in sorted(simulated, key=lambda name: (-count(with_leaders([name])), name in leaders)):
        for group in groups:
            if count(with_leaders([*group, name])) >= max(needed, count(with_leaders(group[:1])) / 2):
                group.append(name)
                break
        else:
            groups.append([name])
    panels = [_panel(past, group, past.shared_dates(with_leaders(group)), leaders, window) for group in groups]
    return SimulatedFactors(panels, leaders)


def _panel(past: History, names: Sequence[str], dates: Ints, leaders: Mapping[str, str], window: int) -> Panel:
    """A curve whose overnight curve is in another panel has moved with it there, so here only its spread moves."""
    panel = {}
    for name in names:
        past.use(name, dates)
        if name not in leaders:
            changes = past.changes(name, dates)
        elif leaders[name] in names:
            changes = past.with_overnight(name, dates)
        else:
            changes = past.spread(name, dates)
        panel[name] = changes.take(slice(-window, None))
    return panel
