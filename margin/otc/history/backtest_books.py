"""The books that a backtest runs on: a user's accounts, or five standard books of par swaps.

Both kinds answer the same question on each day: what are the deltas, and what is the profit in each scenario?
"""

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
from margin.otc.positions import Exposure, Positions, gross_delta
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats
from marketdata.base.days import dates
from marketdata.base.errors import InputError
from marketdata.base.messages import phrase, problem

PV01 = 100_000
"""What one basis point of the fixed rate is worth on each book's main swap, in the curve's currency."""
BOOKS = {
    phrase("payer"): (0, 0, -1),
    phrase("receiver"): (0, 0, 1),
    phrase("steepener"): (1, 0, -1),
    phrase("flattener"): (-1, 0, 1),
    phrase("butterfly"): (-0.5, 1, -0.5),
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
"""The short, middle and long tenors. Each day uses the first set whose long tenor is quoted on that day."""


class Revaluation(NamedTuple):
    """The deltas and scenario results of some books on one day's market."""

    exposure: Exposure
    results: Floats
    """The profit in roubles, with a row per book and a column per scenario."""


@dataclass(frozen=True, eq=False)
class AccountBooks:
    """A user's trades as they stand on the snapshot's date. Each account is one book."""

    portfolio: Portfolio
    snapshot: Snapshot

    @property
    def names(self) -> list[str]:
        """The names of the accounts."""
        return [str(name) for name in self.portfolio.trades["account"].cat.categories]

    def revalue(self, market: CalibratedMarket, parameters: RiskParameters, scenarios: Scenarios) -> Revaluation:
        """Revalue the accounts on a market. Deltas are given for the factors that `parameters` has."""
        account, rows = self.portfolio.table["account"], len(self.names)
        positions = Positions.of(Valuation(self.portfolio, market), account.codes, rows, parameters)
        return Revaluation(
            positions.exposure.take(np.arange(rows), tuple(parameters.curve)), positions.gains(scenarios)
        )


class _UnitSwaps(NamedTuple):
    """Three swaps that receive a fixed rate on a notional of 1."""

    portfolio: Portfolio
    annuities: Floats
    """The fixed legs' weights at a rate of 1, with a row per swap and a column per accrual period."""
    floating: Floats
    last_key_date: int


class StandardBooks:
    """Five books of spot-starting swaps on one curve's index, struck at par again on each day."""

    names = tuple(BOOKS)

    def __init__(self, curve: str, snapshot: Snapshot) -> None:
        self.curve, self.snapshot, index = curve, snapshot, snapshot.model.curve[curve].index
        if index is None:
            raise InputError(
                problem(
                    "no-standard-swaps",
                    "{curve} projects no index, so it has no standard swaps; give a book with {arg.trades}",
                    curve=curve,
                )
            )
        self._swaps_by_ladder = [_unit_swaps(tenors, index, snapshot) for tenors in LADDERS]
        self.portfolio = self._swaps_by_ladder[0].portfolio
        """Trades that depend on the same factors as the books do."""
        self._factors = tuple(required_curves(self.portfolio, snapshot.model))
        self._bumps = Scenarios.bumps(self._factors)

    def revalue(self, market: CalibratedMarket, parameters: RiskParameters, scenarios: Scenarios) -> Revaluation:
        """Strike the books at the market's par rates and revalue them, in one valuation of bumps and scenarios."""
        last_pillar = market.curve(self.curve).nodes[-1]
        ladder = next(
            (each for each in self._swaps_by_ladder if each.last_key_date <= last_pillar), self._swaps_by_ladder[-1]
        )
        bumps = self._bumps
        shifts = {name: np.hstack([bumps.shifts[name], scenarios.shifts[name]]) for name in self._factors}
        valuation, columns = Valuation(ladder.portfolio, market), Scenarios(bumps.count + scenarios.count, shifts)
        values = np.vstack([valuation.values(block, accrual, columns) for block, accrual in valuation])
        annuities, floating = ladder.annuities @ values, ladder.floating @ values

        # The first column is today's market, on which a swap at its par rate is worth nothing.
        results = floating - floating[:, :1] / annuities[:, :1] * annuities
        notionals = np.array(list(BOOKS.values())) * PV01 / BASIS_POINT / annuities[:, 0]
        deltas = results[:, 1 : bumps.count].reshape(len(results), len(self._factors), KEY_TENOR_COUNT)
        # Each swap has an expiry of its own, so nothing nets in the gross deltas.
        gross, gains = np.abs(notionals) @ gross_delta(deltas), notionals @ results[:, bumps.count :]
        exposure = Exposure(self._factors, np.tensordot(notionals, deltas, 1), gross, {}, lambda _: gains)
        return Revaluation(exposure.take(np.arange(len(BOOKS)), tuple(parameters.curve)), gains)


def _unit_swaps(tenors: tuple[str, ...], name: str, snapshot: Snapshot) -> _UnitSwaps:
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
    return _UnitSwaps(
        portfolio,
        annuities @ periods,
        floating @ periods,
        last_key_date=int(key_dates(snapshot.today)[KEY_TENORS.index(tenors[-1])]),
    )
