"""Stress: full revaluation under each scenario, then margin again, so that the answer is the whole call.

Reverse stress asks the opposite question: what is the smallest move of one factor that uses up an account's excess?
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from curves.model.model import RUB
from curves.scenarios.shifts import Ladder, factor_units, shift_market
from margin.otc.book import Book
from margin.otc.collateral import Balances
from margin.otc.holdings import fixed_security_notes
from margin.otc.many_markets import coarse_grid_notes
from margin.otc.planning.limits import limit_checks
from margin.otc.planning.scenarios import ScenarioResults, scenario_markets
from marketdata.base.arrays import Floats, Mask
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, warning
from marketdata.base.notes import Findings
from marketdata.tables.table import Table

TRIAL_MOVES = {"bp": (80.0, 250.0, 450.0, 800.0, 2000.0), "%": (5.0, 15.0, 25.0, 45.0, 150.0)}
"""The sizes that reverse stress tries in turn, up and down, by unit. It does not look beyond the last one."""
DEEPEST_FX_FALL = 90.0
_FEW_TRIAL_MOVES, _THOROUGH_TRADES = (1, 3, 4), 20_000
"""A book with more trades than this is tried at only these places of `TRIAL_MOVES`."""
_REVERSE_WORK, _WORK_OF_AN_EMPTY_BOOK = 1_500_000, 5000
"""The trades times markets that may be spent on confirming estimates, and a market's fixed cost counted in trades."""
_CLOSE = 1e-3
"""An estimate that is this near a move that was tried, relative to its size, needs no confirming."""
_BISECTIONS, _NODES = 50, 4


def stress_test(book: Book, limits: Table | None, scenarios: Table | None) -> Findings:
    """See `kopeck.stress`."""
    moved, today, count = scenario_markets(book.market, scenarios), book.balances, len(book.accounts)
    after = Balances.stacked([each.balances for each in book.with_stresses(moved.markets, "Margining scenarios")])
    npv_change, im_change = after.npv - today.npv, after.im - today.im
    npv_change[np.abs(npv_change) < 1e-12 * np.abs(today.npv) + 1e-6] = 0  # The same NPV, summed in another order.
    results = ScenarioResults.from_npv_change(book, moved, npv_change)
    table = pd.DataFrame(
        {
            "scenario": moved.names.repeat(count),
            "account": book.accounts[np.tile(np.arange(count), len(moved.names))],
            "npv_change": npv_change.ravel(),
            "im": after.im.ravel(),
            "call": after.call.ravel(),
            "im_change": im_change.ravel(),
            "security_level": after.security_level.ravel(),
            "loss": results.loss.ravel(),
        }
    )
    worst = table.iloc[after.security_level.argmin(axis=0) * count + np.arange(count)]
    reverse, checked = reverse_stress(book), limit_checks(book, limits, scenarios, results)
    tables = {
        "scenarios": table,
        "worst": worst[["account", *table.columns.drop("account")]].reset_index(drop=True),
        **reverse.tables,
        "moves": moved.moves,
        **checked.tables,
    }
    notes = [*moved.notes, *coarse_grid_notes(book.positions), *reverse.notes, *checked.notes]
    unmoved = ~npv_change.any(axis=1) & (im_change < 0.005).all(axis=1)
    if scenarios is None:
        notes.append(
            note(
                "built-in-scenarios-assume",
                "the built-in scenarios assume the moves that history does not give, such as that of volatility; "
                "the table `moves` says which",
            )
        )
    elif unmoved.any():
        names = format_list(moved.names[unmoved])
        notes.append(note("scenario-moves-nothing", "no trade of this book is moved by {scenarios}", scenarios=names))
    if book.collateral.empty:
        notes.append(note("no-collateral", "no collateral is given, so a call is the whole requirement"))
    return Findings(tables, [*notes, *fixed_security_notes(book.collateral)])


def reverse_stress(book: Book) -> Findings:
    """The table `reverse`. Moves grow until every excess is used up, and then the estimates themselves are tried."""
    trades, level = len(book.trades), book.balances.security_level
    exposed, units = _exposed_accounts(book), factor_units(book.market.model)
    searches = {
        name: BreakEvenSearch(level, exposed[name], units[name], trades <= _THOROUGH_TRADES) for name in exposed
    }
    notes = _try_growing_moves(book, searches)
    affordable = _REVERSE_WORK // (trades + _WORK_OF_AN_EMPTY_BOOK)
    while any((moves := {name: search.unconfirmed_moves() for name, search in searches.items()}).values()):
        if (affordable := affordable - sum(map(len, moves.values()))) < 0:
            notes.append(
                note(
                    "reverse-stress-interpolated",
                    "the book is so large that reverse stress is interpolated between a few full revaluations",
                )
            )
            break
        _try_moves(book, searches, moves)

    account, factor = np.nonzero(np.reshape(list(exposed.values()), (len(exposed), len(level))).T)
    estimates = np.reshape([search.estimates() for search in searches.values()], (len(searches), len(level)))
    columns = {
        "account": book.accounts[account],
        "factor": pd.Index(list(exposed), dtype="str")[factor],
        "move": estimates[factor, account],
        "unit": pd.Index([units[name] for name in exposed], dtype="str")[factor],
    }
    return Findings({"reverse": pd.DataFrame(columns)}, notes)


def _try_growing_moves(book: Book, searches: Mapping[str, "BreakEvenSearch"]) -> list[Message]:
    while any((moves := {name: search.next_moves() for name, search in searches.items()}).values()):
        try:
            _try_moves(book, searches, moves)
        except InputError as error:  # After a very large move, a smile may have no 25-delta strike.
            stopped = warning(
                "reverse-stress-stopped",
                "reverse stress stops before the moves {moves}, because {cause}",
                moves=format_list([f"{name} {max(sizes):g}" for name, sizes in moves.items() if sizes], 12),
                cause=error.problems[0],
            )
            return [stopped]
    return []


def _try_moves(book: Book, searches: Mapping[str, "BreakEvenSearch"], moves: Mapping[str, list[float]]) -> None:
    markets = [shift_market(book.market, {name: Ladder((move,))}) for name in moves for move in moves[name]]
    levels = iter([each.balances.security_level for each in book.with_stresses(markets, "Reverse stress")])
    for name, search in searches.items():
        search.add(moves[name], list(islice(levels, len(moves[name]))))


def _exposed_accounts(book: Book) -> dict[str, Mask]:
    """For each factor, the accounts that it moves. The factors are each currency's rates, then each rouble rate."""
    exposure, model = book.exposure, book.market.model
    exposed: dict[str, Mask] = {}
    for name, holds in zip(exposure.factors, np.asarray(exposure.deltas.any(axis=2)).T, strict=True):
        if name in model.curve:
            exposed[model.currency_of(name)] = exposed.get(model.currency_of(name), False) | holds
    in_currency = [(currency, np.asarray(each.profile.any(axis=1))) for currency, each in exposure.fx.items()]
    for currency, holds in (*in_currency, *book.currency_holders().items()):
        exposed[f"{currency}{RUB}"] = exposed.get(f"{currency}{RUB}", False) | holds
    return {name: holds for name, holds in exposed.items() if holds.any()}


class BreakEvenSearch:
    """Every account's security level as a function of one factor's move, known at the moves tried so far."""

    def __init__(self, level: Floats, wanted: Mask, unit: str, thorough: bool) -> None:
        """`level` is today's security level. Only the `wanted` accounts are searched for."""
        self._wanted, self._unit = wanted & (level > 0), unit
        self._sizes = [size for at, size in enumerate(TRIAL_MOVES[unit]) if thorough or at in _FEW_TRIAL_MOVES]
        self._moves, self._levels = np.zeros(1), level[None, :]

    def next_moves(self) -> list[float]:
        """The next larger rise and fall to try, as long as some account has an excess left in both directions."""
        if not self._sizes or not (self._wanted & (self._levels > 0).all(axis=0)).any():
            return []
        rise = self._sizes.pop(0)
        return [rise, -min(rise, DEEPEST_FX_FALL) if self._unit == "%" else -rise]

    def unconfirmed_moves(self) -> list[float]:
        """The estimates that lie far from every move tried."""
        found = self.estimates()[self._wanted]
        found = found[np.isfinite(found)]
        far = np.abs(found[:, None] - self._moves).min(axis=1) > _CLOSE * np.abs(found)
        return sorted(set(found[far].tolist()))

    def add(self, moves: Sequence[float], levels: Sequence[Floats]) -> None:
        """Record the accounts' levels after some moves."""
        self._moves, first = np.unique(np.append(self._moves, moves), return_index=True)
        self._levels = np.vstack([self._levels, *levels])[first]

    def estimates(self) -> Floats:
        """Each account's smallest move, with its sign: zero without an excess, and NaN if none was found."""
        today = int(np.searchsorted(self._moves, 0))
        up, down = self._first_crossing(today, 1), self._first_crossing(today, -1)
        smallest = np.where(np.isnan(up) | (-down < up), down, up)
        return np.where(self._levels[today] > 0, smallest, 0.0)

    def _first_crossing(self, today: int, step: int) -> Floats:
        """Find where the level reaches zero in one direction, by bisection on a curve through the nearest moves."""
        used_up, found = self._levels[today::step] <= 0, np.full(self._levels.shape[1], np.nan)
        accounts = np.flatnonzero(used_up.any(axis=0) & ~used_up[0])
        outer = today + step * used_up[:, accounts].argmax(axis=0)
        inner, count = outer - step, min(_NODES, len(self._moves))
        nodes = np.clip(np.minimum(inner, outer) - 1, 0, len(self._moves) - count) + np.arange(count)[:, None]
        level = _polynomial(self._moves[nodes], self._levels[nodes, accounts])
        safe, unsafe = self._moves[inner], self._moves[outer]
        for _ in range(_BISECTIONS):
            left = level(middle := (safe + unsafe) / 2) > 0
            safe, unsafe = np.where(left, middle, safe), np.where(left, unsafe, middle)
        found[accounts] = unsafe
        return found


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
