"""A user's accounts in a backtest, and what any book is asked on each day of one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket
from curves.term_structures.curve import KEY_TENORS, key_dates
from instruments.base.legs import Role
from instruments.pricing.portfolio import Portfolio, read_portfolio
from instruments.pricing.pricer import Valuation, required_curves
from instruments.pricing.scenarios import BASIS_POINT, KEY_TENOR_COUNT, Scenarios
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.exposure import Exposure, Positions, absolute
from margin.otc.parameters import Parameters
from marketdata.base.arrays import Floats
from marketdata.base.days import dates
from marketdata.base.errors import InputError


class Revaluation(NamedTuple):
    """Some books on one day's market."""

    exposure: Exposure
    results: Floats
    """Books by scenarios, in roubles."""


@dataclass(frozen=True, eq=False)
class AccountBooks:
    """Trades as they stand on the snapshot's date, a book for each account."""

    portfolio: Portfolio
    snapshot: Snapshot

    @property
    def names(self) -> list[str]:
        """The accounts."""
        return [str(name) for name in self.portfolio.trades["account"].cat.categories]

    def revalued(self, market: CalibratedMarket, parameters: Parameters, scenarios: Scenarios) -> Revaluation:
        """The accounts on a market, over the factors that `parameters` has."""
        risk, account = Sensitivities(Valuation(self.portfolio, market)), self.portfolio.table["account"]
        positions = Positions(risk, np.asarray(account.codes), len(account.categories), parameters)
        exposure = positions.exposure(tuple(parameters.curve))
        return Revaluation(exposure, risk.valuation.results(positions.legs, scenarios))


PV01 = 100_000
"""Of each book's main swap, in the curve's currency for a basis point of its fixed rate."""
BOOKS = {
    "payer": (0, 0, -1),
    "receiver": (0, 0, 1),
    "steepener": (1, 0, -1),
    "flattener": (-1, 0, 1),
    "butterfly": (-0.5, 1, -0.5),
}
"""How much of `PV01` each book receives at the short, the middle and the long tenor."""
LADDERS = (
    ("2Y", "5Y", "10Y"),
    ("1Y", "2Y", "5Y"),
    ("6M", "1Y", "2Y"),
    ("3M", "6M", "1Y"),
    ("1M", "3M", "6M"),
    ("1W", "2W", "1M"),
)
"""A day takes the first whose long tenor it quotes, so no book reaches beyond the data."""


class _Ladder(NamedTuple):
    """Three swaps that receive a fixed rate on a notional of 1."""

    portfolio: Portfolio
    annuities: Floats
    """Swaps by the periods of all blocks: the fixed legs at a rate of 1."""
    floating: Floats
    reach: int
    """The key date of its long tenor."""


class StandardBooks:
    """Spot-starting swaps on one curve's index, in the pool of its own currency."""

    names = tuple(BOOKS)

    def __init__(self, curve: str, snapshot: Snapshot) -> None:
        self.curve, self.snapshot, index = curve, snapshot, snapshot.model.curve[curve].index
        if index is None:
            raise InputError(f"{curve} projects no index, so it has no standard swaps; give a book with --trades")
        self._ladders = [_ladder(tenors, index, snapshot) for tenors in LADDERS]
        self.portfolio = self._ladders[0].portfolio
        """Trades that depend on the same factors as the books do."""
        self._factors = tuple(required_curves(self.portfolio, snapshot.model))
        self._bumps = Scenarios.bumps(self._factors)

    def revalued(self, market: CalibratedMarket, parameters: Parameters, scenarios: Scenarios) -> Revaluation:
        """The books at the market's par rates. One valuation has the bumps and the scenarios as its columns."""
        last_pillar = market.curve(self.curve).nodes[-1]
        ladder, bumps = (
            next((each for each in self._ladders if each.reach <= last_pillar), self._ladders[-1]),
            self._bumps,
        )
        shifts = {name: np.hstack([bumps.shifts[name], scenarios.shifts[name]]) for name in self._factors}
        valuation, columns = Valuation(ladder.portfolio, market), Scenarios(bumps.count + scenarios.count, shifts)
        values = np.vstack([valuation.values(block, accrual, columns) for block, accrual in valuation])
        annuities, floating = ladder.annuities @ values, ladder.floating @ values

        # The first column is today's market, on which a swap at its par rate is worth nothing.
        results = floating - floating[:, :1] / annuities[:, :1] * annuities
        notionals = np.array(list(BOOKS.values())) * PV01 / BASIS_POINT / annuities[:, 0]
        deltas = results[:, 1 : bumps.count].reshape(len(results), len(self._factors), KEY_TENOR_COUNT)
        # Each swap has an expiry of its own, so nothing nets in the gross deltas.
        exposure = Exposure(self._factors, np.tensordot(notionals, deltas, 1), np.abs(notionals) @ absolute(deltas), {})
        return Revaluation(
            exposure.take(np.arange(len(BOOKS)), tuple(parameters.curve)), notionals @ results[:, bumps.count :]
        )


def _ladder(tenors: tuple[str, ...], name: str, snapshot: Snapshot) -> _Ladder:
    index = snapshot.model.indices[name]
    # From the day after a day off, so that no first coupon has fixed already.
    start = snapshot.index_spot(name, snapshot.calendars(index.calendar).following(snapshot.today))
    terms = {"product": "IRS", "pool": index.currency, "start": dates(start), "side": "receive", "index": name}
    trades = pd.DataFrame({"id": tenors, "account": "standard", "end": tenors, "notional": 1, "rate": 0, **terms})
    portfolio = read_portfolio(trades, snapshot)
    held, (annuities, floating) = portfolio.holdings, np.zeros((2, *portfolio.weights.shape))
    fixed = held.role == Role.FIXED
    np.add.at(annuities, (held.trade[fixed], held.leg[fixed]), held.size[fixed])
    np.add.at(floating, (held.trade[~fixed], held.leg[~fixed]), (held.size * held.rate)[~fixed])
    periods = block_diag(*(block.members.toarray() for block in portfolio.blocks))
    return _Ladder(
        portfolio,
        annuities @ periods,
        floating @ periods,
        reach=int(key_dates(snapshot.today)[KEY_TENORS.index(tenors[-1])]),
    )
