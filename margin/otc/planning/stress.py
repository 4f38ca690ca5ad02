"""Stress: full revaluation under each scenario, then margin again, so that the answer is the whole call."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from curves.model.model import RUB
from curves.scenarios.shifts import Ladder, factor_units, shift_market
from margin.otc.planning.limits import ScenarioResults, limit_checks
from margin.otc.planning.remargin import Remargin
from margin.otc.planning.scenarios import stressed
from margin.otc.planning.standing import Balances, Standing
from margin.otc.run import MarginRun
from marketdata.base.arrays import Floats, Mask
from marketdata.base.errors import InputError, some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded

_REVERSE_WORK, _WORK_OF_AN_EMPTY_BOOK = 1_500_000, 5000
"""Trades times markets that confirming reverse stress may take, and what a market costs besides its trades."""
_THOROUGH_TRADES = 20_000


def stress_findings(run: MarginRun) -> Findings:
    """See `kopeck.stress`."""
    accounts, book = run.accounts, _Stressing(run)
    found = stressed(accounts.market, run.scenarios)
    names, markets = list(found.markets), list(found.markets.values())
    standings, today = book.standings(markets, "Margining scenarios"), book.balances.today
    after = Standing.stacked(standings)
    gains = after.npv - today.npv
    gains[np.abs(gains) < 1e-12 * np.abs(today.npv) + 1e-6] = 0  # The same NPV, summed in another order.
    table = pd.DataFrame(
        {
            "scenario": pd.Index(names).repeat(len(accounts.names)),
            "account": accounts.names[np.tile(np.arange(len(accounts.names)), len(names))],
            "npv_change": gains.ravel(),
            "im": after.im.ravel(),
            "call": after.call.ravel(),
            "im_change": (after.im - today.im).ravel(),
            "security_level": after.security_level.ravel(),
        }
    )
    worst = table.iloc[after.security_level.argmin(axis=0) * len(accounts.names) + np.arange(len(accounts.names))]
    reverse, reverse_notes = book.reverse()
    limits = limit_checks(run, accounts, run.table, ScenarioResults(names, markets, gains, []))
    tables = {
        "scenarios": table,
        "worst": worst[["account", *table.columns.drop("account")]].reset_index(drop=True),
        "reverse": reverse,
        "moves": found.moves,
    }
    notes = [*run.margin_notes, *found.notes, *book.remargin.notes, *reverse_notes, *limits.notes]
    if run.scenarios is None:
        text = "the built-in scenarios assume what history lacks, such as volatility; the table `moves` says which"
        notes.append(uncoded("note", text))
    elif idle := [name for name, row, im in zip(names, gains, after.im, strict=True) if _idle(row, im - today.im)]:
        notes.append(uncoded("note", f"no trade of this book is moved by {some(idle)}"))
    if run.collateral.empty:
        notes.append(uncoded("note", "no collateral is given, so a call is the whole requirement"))
    return Findings({**tables, **limits.tables}, notes, run.facts)


def _idle(gains: Floats, im_change: Floats) -> bool:
    return not gains.any() and bool((np.abs(im_change) < 0.005).all())


class _Stressing:
    def __init__(self, run: MarginRun) -> None:
        self.accounts, self.balances = run.accounts, Balances(run)
        self.remargin = Remargin(self.accounts, self.balances)

    def standings(self, markets: Sequence[CalibratedMarket], doing: str) -> list[Standing]:
        margined = zip(markets, self.remargin.on(markets, doing), strict=True)
        return [self.balances.on(market, im=each.im, netting=each.netting, npv=each.npv) for market, each in margined]

    def reverse(self) -> tuple[pd.DataFrame, list[Message]]:
        """Go outwards until every account has run out, and then try the estimates themselves, if few enough."""
        trades, level = len(self.accounts.valuation.portfolio), self.balances.today.security_level
        exposed, units = self._exposed(), factor_units(self.accounts.market.model)
        searches = {name: Search(level, exposed[name], units[name], trades <= _THOROUGH_TRADES) for name in exposed}
        notes = self._go_outwards(searches)
        affordable = _REVERSE_WORK // (trades + _WORK_OF_AN_EMPTY_BOOK)
        while count := sum(map(len, (moves := {name: each.unconfirmed() for name, each in searches.items()}).values())):
            if (affordable := affordable - count) < 0:
                break
            self._try(searches, moves)

        account, factor = np.nonzero(np.reshape(list(exposed.values()), (len(exposed), len(level))).T)
        found = np.reshape([search.estimates() for search in searches.values()], (len(searches), len(level)))
        columns = {
            "account": self.accounts.names[account],
            "factor": pd.Index(list(exposed), dtype="str")[factor],
            "move": found[factor, account],
            "unit": pd.Index([units[name] for name in exposed], dtype="str")[factor],
        }
        interpolated = uncoded(
            "note", "in so large a book, reverse stress is interpolated between a few full revaluations"
        )
        return pd.DataFrame(columns), [*notes, interpolated] if count else notes

    def _go_outwards(self, searches: Mapping[str, "Search"]) -> list[Message]:
        while any((moves := {name: search.next_rung() for name, search in searches.items()}).values()):
            try:
                self._try(searches, moves)
            except InputError as error:  # Far out, a smile may have no 25-delta strike.
                sizes = some([f"{name} {max(tried):g}" for name, tried in moves.items() if tried], 12)
                return [uncoded("warning", f"reverse stress stops short of {sizes}, where {error.problems[0]}")]
        return []

    def _try(self, searches: Mapping[str, "Search"], moves: Mapping[str, list[float]]) -> None:
        markets = [
            shift_market(self.accounts.market, {name: Ladder((move,))}) for name in moves for move in moves[name]
        ]
        levels = (standing.security_level for standing in self.standings(markets, "Reverse stress"))
        for name, search in searches.items():
            search.add(moves[name], list(islice(levels, len(moves[name]))))

    def _exposed(self) -> dict[str, Mask]:
        """By factor, the accounts that it moves: each currency's rates, and then each rouble rate."""
        exposure, model = self.accounts.exposure, self.accounts.market.model
        exposed: dict[str, Mask] = {}
        for name, holds in zip(exposure.factors, np.asarray(exposure.deltas.any(axis=2)).T, strict=True):
            if name in model.curve:
                exposed[model.currency_of(name)] = exposed.get(model.currency_of(name), False) | holds
        in_currency = [(currency, np.asarray(each.profile.any(axis=1))) for currency, each in exposure.fx.items()]
        for currency, holds in (*in_currency, *self.balances.holdings()):
            if currency != RUB:
                exposed[f"{currency}{RUB}"] = exposed.get(f"{currency}{RUB}", False) | holds
        return {name: holds for name, holds in exposed.items() if holds.any()}


RUNGS = {"bp": (80.0, 250.0, 450.0, 800.0, 2000.0), "%": (5.0, 15.0, 25.0, 45.0, 150.0)}
"""The moves that are tried in turn, up and down, by unit. The last is the largest that is looked at."""
DEEPEST_FX_FALL = 90.0
_FEW_RUNGS = (1, 3, 4)
_CLOSE = 1e-3
"""An estimate this near a move that was tried, relative to its size, is as good as exact."""
_BISECTIONS, _NODES = 50, 4


class Search:
    """Every account's security level as a function of one factor's move, known at the moves tried so far."""

    def __init__(self, level: Floats, wanted: Mask, unit: str, thorough: bool) -> None:
        """`level` is today's. Only the `wanted` accounts are searched for."""
        self._wanted, self._unit = wanted & (level > 0), unit
        self._rungs = [rung for at, rung in enumerate(RUNGS[unit]) if thorough or at in _FEW_RUNGS]
        self._moves, self._levels = np.zeros(1), level[None, :]

    def next_rung(self) -> list[float]:
        """A rise and a fall further out, while some account has not run out either way."""
        if not self._rungs or not (self._wanted & (self._levels > 0).all(axis=0)).any():
            return []
        rise = self._rungs.pop(0)
        return [rise, -min(rise, DEEPEST_FX_FALL) if self._unit == "%" else -rise]

    def unconfirmed(self) -> list[float]:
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
        """Going one way from today, between the last move that leaves an excess and the first that does not."""
        spent, found = self._levels[today::step] <= 0, np.full(self._levels.shape[1], np.nan)
        accounts = np.flatnonzero(spent.any(axis=0) & ~spent[0])
        outer = today + step * spent[:, accounts].argmax(axis=0)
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
