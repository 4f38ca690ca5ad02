"""Reverse stress: how large must a move be to use up an account's excess?

The moves are each currency's rates and its rouble rate, a steepening, each basis, and multiples of each scenario.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.model.model import RUB
from curves.scenarios.shifts import Ladder, Move, factor_units, shift_market
from margin.otc.book import Book
from margin.otc.planning.scenarios import ScenarioResults
from marketdata.base.arrays import Floats, Mask
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, format_list, note, phrase, warning
from marketdata.base.notes import Findings

TRIAL_MOVES = {"bp": (80.0, 250.0, 450.0, 800.0, 2000.0), "%": (5.0, 15.0, 25.0, 45.0, 150.0)}
"""The sizes that reverse stress tries in turn, up and down, by unit. It does not look beyond the last one."""
TRIAL_MULTIPLES = (3.0, 10.0)
"""The multiples of a scenario that are tried in turn, after the scenario itself."""
DEEPEST_FX_FALL = 90.0
STEEPENING = Ladder((-0.5, 0.0, 0.5), ("3M", "2Y", "10Y"))
"""A rise of one basis point in the 10Y rate less the 3M rate, about 2Y."""
_FEW_TRIAL_MOVES, _THOROUGH_TRADES = (1, 3, 4), 20_000
"""A book with more trades than this is tried at only these places of `TRIAL_MOVES`."""
_REVERSE_WORK, _WORK_OF_AN_EMPTY_BOOK = 1_500_000, 5000
"""The trades times markets to spend on confirming a group of estimates, and a market's fixed cost in trades."""
_CLOSE, _USED_UP = 1e-3, 5e-3
"""An estimate is confirmed by a move this near it, relative to its size, that leaves this fraction of the excess."""
_MOST_BENT = 8
"""A curve is not trusted if it divides an interval in a ratio that is so many times that of the straight line."""
_NO_MOVE = 1e-6
_BISECTIONS, _NODES = 50, 4
_ONE = Ladder((1.0,))


class Direction(NamedTuple):
    """A way in which the market can move by any amount."""

    kind: str
    """`parallel`, `fx`, `steepening`, `basis` or `scenario`."""
    name: str | Text
    unit: str
    move: Move
    """The move whose size is one."""
    accounts: Mask
    """The accounts that it moves."""
    trials: Sequence[tuple[float, ...]]
    """The sizes to try in turn."""

    def times(self, size: float) -> Move:
        """The move of a size."""
        return {name: each._replace(shifts=tuple(size * x for x in each.shifts)) for name, each in self.move.items()}


def reverse_stress(book: Book, results: ScenarioResults, levels: Floats) -> Findings:
    """The table `reverse`. `levels` holds the security levels under the scenarios of `results`: scenarios by accounts.

    A scenario has a row only where some multiple of it uses up an excess.
    """
    level = book.balances.security_level
    factors = [BreakEvenSearch(each, level) for each in _factor_directions(book)]
    scenarios = [BreakEvenSearch(each, level) for each in _scenario_directions(book, results, levels)]
    for search, after in zip(scenarios, levels, strict=True):
        search.add([1.0], [after])
    # Each group has its own allowance of work, so the many scenarios never cost the main factors their precision.
    main = [each for each in factors if each.direction.kind in ("parallel", "fx")]
    notes = [*_search(book, main), *_search(book, [each for each in factors if each not in main])]
    notes += [each.with_level("note") for each in _search(book, scenarios)]

    directions = [each.direction for each in (*factors, *scenarios)]
    shape = len(directions), len(level)
    estimates = np.reshape([each.estimates() for each in (*factors, *scenarios)], shape)
    listed = np.reshape([each.accounts for each in directions], shape).astype(bool)
    listed[len(factors) :] &= estimates[len(factors) :] > 0
    account, at = np.nonzero(listed.T)
    # An account's scenarios follow its factors, the most dangerous first.
    order = np.lexsort((np.where(at < len(factors), 0, estimates[at, account]), account))
    account, at = account[order], at[order]
    columns = {
        "account": book.accounts[account],
        "factor": pd.Index([each.name for each in directions], dtype=object)[at],
        "move": estimates[at, account],
        "unit": pd.Index([each.unit for each in directions], dtype="str")[at],
        "kind": pd.Index([each.kind for each in directions], dtype="str")[at],
    }
    return Findings({"reverse": pd.DataFrame(columns)}, list(dict.fromkeys(notes)))


def _factor_directions(book: Book) -> Iterator[Direction]:
    """Each currency's rates, each rouble rate, each currency's slope, and each curve against its overnight curve."""
    exposure, model = book.exposure, book.market.model
    holders = dict(zip(exposure.factors, np.asarray(exposure.deltas.any(axis=2)).T, strict=True))
    curves = {name: holds for name, holds in holders.items() if name in model.curve and holds.any()}
    rates: dict[str, Mask] = {}
    for name, holds in curves.items():
        rates[model.currency_of(name)] = rates.get(model.currency_of(name), False) | holds
    pairs: dict[str, Mask] = {}
    in_currency = [(currency, np.asarray(each.profile.any(axis=1))) for currency, each in exposure.fx.items()]
    for currency, holds in (*in_currency, *book.currency_holders().items()):
        pairs[f"{currency}{RUB}"] = pairs.get(f"{currency}{RUB}", False) | holds
    in_bp, in_percent = (_trials(unit, len(book.trades) <= _THOROUGH_TRADES) for unit in ("bp", "%"))
    for name, holds in rates.items():
        yield Direction("parallel", name, "bp", {name: _ONE}, holds, in_bp)
    for name, holds in pairs.items():
        yield Direction("fx", name, "%", {name: _ONE}, holds, in_percent)
    for name, holds in rates.items():
        label = phrase("{currency} steepening", currency=name)
        yield Direction("steepening", label, "bp", {name: STEEPENING}, holds, in_bp)
    for name, holds in curves.items():
        if name != model.overnight_curve(name):
            yield Direction("basis", name, "bp", {name: _ONE}, holds, in_bp)


def _trials(unit: str, thorough: bool) -> list[tuple[float, float]]:
    rises = [size for at, size in enumerate(TRIAL_MOVES[unit]) if thorough or at in _FEW_TRIAL_MOVES]
    return [(rise, -min(rise, DEEPEST_FX_FALL) if unit == "%" else -rise) for rise in rises]


def _scenario_directions(book: Book, results: ScenarioResults, levels: Floats) -> Iterator[Direction]:
    """Each scenario, with all its shifts multiplied alike. No multiple takes a currency past the deepest fall."""
    moved, units = results.scenarios, factor_units(book.market.model)
    for name, move, after in zip(moved.names, moved.shifts, levels, strict=True):
        fall = max((-each.shifts[0] for factor, each in move.items() if units.get(factor) == "%"), default=0)
        largest = DEEPEST_FX_FALL / fall if fall > 0 else np.inf
        trials = [(size,) for size in sorted({min(each, largest) for each in TRIAL_MULTIPLES}) if size > 1]
        yield Direction("scenario", name, "times", move, np.abs(after - book.balances.security_level) > 0.005, trials)


def _search(book: Book, searches: Sequence["BreakEvenSearch"]) -> list[Message]:
    """Let the moves grow until every excess is used up, and then try the estimates themselves."""
    notes = _try_growing_moves(book, searches)
    affordable = _REVERSE_WORK // (len(book.trades) + _WORK_OF_AN_EMPTY_BOOK)
    while any((moves := {search: search.unconfirmed_moves() for search in searches}).values()):
        if (affordable := affordable - sum(map(len, moves.values()))) < 0:
            interpolated = note(
                "reverse-stress-interpolated",
                "the book is so large that reverse stress is interpolated between a few full revaluations",
            )
            return [*notes, interpolated]
        _try_moves(book, moves)
    return notes


def _try_growing_moves(book: Book, searches: Sequence["BreakEvenSearch"]) -> list[Message]:
    failures: dict[Text, Message] = {}
    while any((moves := {search: search.next_moves() for search in searches}).values()):
        try:
            _try_moves(book, moves)
        except InputError:  # After a very large move, a smile may have no 25-delta strike. Only that search stops.
            for search, sizes in ((search, sizes) for search, sizes in moves.items() if sizes):
                try:
                    _try_moves(book, {search: sizes})
                except InputError as error:
                    search.stop()
                    failures[phrase("{name} {size:g}", name=search.direction.name, size=sizes[0])] = error.problems[0]
    if not failures:
        return []
    stopped = warning(
        "reverse-stress-stopped",
        "reverse stress stops before the moves {moves}, because {cause}",
        moves=format_list(list(failures), 12),
        cause=next(iter(failures.values())),
    )
    return [stopped]


def _try_moves(book: Book, moves: Mapping["BreakEvenSearch", list[float]]) -> None:
    markets = [shift_market(book.market, search.direction.times(size)) for search in moves for size in moves[search]]
    levels = iter([each.balances.security_level for each in book.with_stresses(markets, "Reverse stress")])
    for search, sizes in moves.items():
        search.add(sizes, list(islice(levels, len(sizes))))


class Crossing(NamedTuple):
    """Where each account's security level first reaches zero in one direction. It is NaN if no move gets there."""

    move: Floats
    """The estimate."""
    inner: Floats
    outer: Floats
    """The two moves that were tried on either side of it. The outer one uses up the excess."""
    closest: Floats
    closest_level: Floats
    """The nearer of those two, and the security level after it."""
    is_rough: Floats
    """1 where no smooth curve fits the moves tried, and otherwise 0."""


class BreakEvenSearch:
    """Every account's security level as a function of the size of one move, known at the moves tried so far."""

    def __init__(self, direction: Direction, level: Floats) -> None:
        """`level` is today's security level."""
        self.direction, self._wanted, self._trials = direction, direction.accounts & (level > 0), list(direction.trials)
        self._moves, self._levels = np.zeros(1), level[None, :]

    def next_moves(self) -> list[float]:
        """The next larger moves to try, as long as some account has an excess left after all the moves so far."""
        if not self._trials or not (self._wanted & (self._levels > 0).all(axis=0)).any():
            return []
        return list(self._trials.pop(0))

    def stop(self) -> None:
        """Try no larger moves."""
        self._trials.clear()

    def unconfirmed_moves(self) -> list[float]:
        """The moves that would confirm or improve the estimates."""
        near, other = self._crossings()
        width, step = np.abs(near.outer - near.inner), np.abs(near.move - near.closest)
        is_stuck = step <= np.maximum(_CLOSE * np.abs(near.move), _NO_MOVE * width)
        is_zero = np.abs(near.closest_level) <= _USED_UP * self._levels[self._today]
        is_found = (is_stuck & is_zero) | (width <= np.maximum(_CLOSE * np.abs(near.move), _NO_MOVE))
        # Where interpolation fails or creeps, the interval is halved instead.
        trial = np.where(is_stuck | (near.is_rough == 1), (near.inner + near.outer) / 2, near.move)
        may_be_opposite = np.abs(other.inner) < (1 - 2 * _CLOSE) * np.abs(near.move)
        trial = np.where(is_found, np.where(may_be_opposite, -near.move, np.nan), trial)[self._wanted]
        return sorted(set(trial[np.isfinite(trial)].tolist()))

    def add(self, moves: Sequence[float], levels: Sequence[Floats]) -> None:
        """Record the accounts' levels after some moves."""
        self._moves, first = np.unique(np.append(self._moves, moves), return_index=True)
        self._levels = np.vstack([self._levels, *levels])[first]

    def estimates(self) -> Floats:
        """Each account's smallest move, with its sign: zero without an excess, and NaN if none was found."""
        return np.where(self._levels[self._today] > 0, self._crossings()[0].move, 0.0)

    @property
    def _today(self) -> int:
        return int(np.searchsorted(self._moves, 0))

    def _crossings(self) -> tuple[Crossing, Crossing]:
        """Each account's crossing in the direction that needs the smaller move, and that in the other direction."""
        up, down = self._first_crossing(1), self._first_crossing(-1)
        is_down = np.isnan(up.move) | (-down.move < up.move)
        return Crossing(*np.where(is_down, down, up)), Crossing(*np.where(is_down, up, down))

    def _first_crossing(self, step: int) -> Crossing:
        """Find where the level reaches zero in one direction, by bisection on a curve through the nearest moves."""
        used_up = self._levels[self._today :: step] <= 0
        accounts = np.flatnonzero(used_up.any(axis=0) & ~used_up[0])
        outer = self._today + step * used_up[:, accounts].argmax(axis=0)
        inner, count = outer - step, min(_NODES, len(self._moves))
        nodes = np.clip(np.minimum(inner, outer) - 1, 0, len(self._moves) - count) + np.arange(count)[:, None]
        level = _polynomial(self._moves[nodes], self._levels[nodes, accounts])
        start, end = self._moves[inner], self._moves[outer]
        safe, unsafe = np.zeros(len(accounts)), np.ones(len(accounts))
        for _ in range(_BISECTIONS):
            left = level(start + (middle := (safe + unsafe) / 2) * (end - start)) > 0
            safe, unsafe = np.where(left, middle, safe), np.where(left, unsafe, middle)
        # A simulated margin can explode at a far move. That bends the curve, so the straight line is taken instead.
        straight = self._levels[inner, accounts] / (self._levels[inner, accounts] - self._levels[outer, accounts])
        odds, straight_odds = unsafe * (1 - straight), straight * (1 - unsafe)
        is_rough = (odds > _MOST_BENT * straight_odds) | (straight_odds > _MOST_BENT * odds)
        part = np.where(is_rough, straight, unsafe)
        closest, found = np.where(part < 0.5, inner, outer), np.full((len(Crossing._fields), used_up.shape[1]), np.nan)
        move = start + part * (end - start)
        found[:, accounts] = move, start, end, self._moves[closest], self._levels[closest, accounts], is_rough
        return Crossing(*found)


def _polynomial(points: Floats, values: Floats) -> Callable[[Floats], Floats]:
    """For each column, the polynomial through its points, in Newton's form."""
    differences = values.copy()
    for order in range(1, len(points)):
        differences[order:] = np.diff(differences[order - 1 :], axis=0) / (points[order:] - points[:-order])

    def at(where: Floats) -> Floats:
        total = np.zeros(len(where))
        for point, difference in zip(points[::-1], differences[::-1], strict=True):
            total = total * (where - point) + difference
        return total

    return at
