"""Margin Requirement(P + Order) (clause 2.2). Only the orders are priced; the rest is arithmetic on deltas."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from instruments.pricing.scenarios import KEY_TENOR_COUNT
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.accounts import Accounts
from margin.otc.collateral import risk_netting
from margin.otc.currency_risk import FxRevaluation
from margin.otc.exposure import Positions, margined_currencies
from margin.otc.initial_margin import initial_margin, require_parameters
from margin.otc.positions import Exposure, gross_delta, margined_factors
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats, Ints, Rows
from marketdata.base.days import DAY_BITS
from marketdata.base.messages import Message


class Orders:
    """Priced orders, each given to a holder. One order has milliseconds, so what it may not need waits."""

    def __init__(self, risk: Sensitivities, holder: Rows, holders: int, parameters: RiskParameters) -> None:
        """`holder` gives each order's."""
        self.risk, self.holder, self.holders, self.parameters = risk, holder.astype(np.int64), holders, parameters
        self.valuation, model = risk.valuation, risk.valuation.market.model
        self.currencies, self.factors = margined_currencies(risk, parameters), margined_factors(risk.factors, model)
        self.notes = require_parameters(risk.factors, self.currencies, model, parameters)
        self.deltas = risk.deltas(self.valuation.portfolio.weights, self.factors)
        """Orders by `factors` by key tenors."""
        stated = self.valuation.portfolio.table["vm_accumulated"]
        self.paid: Floats = np.where(np.isnan(stated), 0.0, stated)
        """The variation margin that each has received: none (clause 2.2), unless it says that it has."""

    @cached_property
    def positions(self) -> Positions:
        """Their legs, summed for the holders."""
        return Positions(self.risk, self.holder, self.holders, self.parameters, self.paid)

    @cached_property
    def each_alone(self) -> dict[str, FxRevaluation]:
        """Each order's FX revaluation."""
        fx = {}
        for currency in self.currencies:
            own = self.risk.fx_positions(self.valuation.portfolio.weights, currency)
            if self.parameters.fx_risk == "net_of_vm":
                own = replace(own, linear=own.linear - self.positions.paid_in(currency, slice(None)))
            fx[currency] = FxRevaluation.of(own, self.parameters.fx[currency].rate)
        return fx

    def revaluations(self) -> dict[str, FxRevaluation]:
        """Each holder's FX revaluation."""
        one_each = np.array_equal(self.holder, np.arange(self.holders))
        return self.each_alone if one_each or not self.currencies else self.positions.revaluations()

    def margin_alone(self) -> Floats:
        """Each order's initial margin as the only contract, which its price limit is set by (clause 5.3)."""
        alone = Exposure(self.factors, self.deltas, gross_delta(self.deltas), self.each_alone)
        return initial_margin(alone, self.valuation.market, self.parameters).im


class WithOrders(NamedTuple):
    """Some accounts, once orders are in them."""

    exposure: Exposure
    im: Floats
    netting: Floats
    notes: list[Message]


def with_orders(accounts: Accounts, rows: Ints, orders: Orders) -> WithOrders:
    """Margin and risk netting as a full run on the combined book would give them.

    Each holder of the orders joins the account of its place in `rows`, or with −1 an empty one. An account may stand
    there many times, to try orders side by side.
    """
    market, parameters = accounts.market, accounts.parameters
    factors = margined_factors((*accounts.exposure.factors, *orders.factors), market.model)
    book, own = accounts.exposure.take(rows, factors), np.array([factors.index(each) for each in orders.factors], int)
    owner, new, old = _buckets(accounts, rows, orders, factors)
    cells, old = (owner[:, None], own), old[:, own]
    np.add.at(book.deltas, cells, new)
    np.add.at(book.gross, cells, gross_delta(old + new) - gross_delta(old))
    fx = dict(book.fx)
    for currency, revaluation in orders.revaluations().items():
        fx[currency] = fx[currency].plus(revaluation) if currency in fx else revaluation

    exposure = Exposure(factors, book.deltas, np.maximum(book.gross, 0), fx)
    margin = initial_margin(exposure, market, parameters)
    funds = {currency: np.append(value, 0)[rows] for currency, value in accounts.funds.items()}
    return WithOrders(exposure, margin.im, risk_netting(exposure, margin, funds, parameters), orders.notes)


def _buckets(accounts: Accounts, rows: Ints, orders: Orders, factors: tuple[str, ...]) -> tuple[Ints, Floats, Floats]:
    """The orders as they net (clause 2.3.1.3.3): each bucket's holder, its orders' deltas, and the book's in it."""
    if accounts.parameters.model_error_netting != "expiry":
        return orders.holder, orders.deltas, np.zeros((len(orders.holder), len(factors), KEY_TENOR_COUNT))
    keys, bucket = np.unique(orders.holder << DAY_BITS | orders.valuation.portfolio.expiry, return_inverse=True)
    owner, expiry, new = keys >> DAY_BITS, keys & (2**DAY_BITS - 1), np.zeros((len(keys), *orders.deltas.shape[1:]))
    np.add.at(new, bucket, orders.deltas)
    return owner, new, accounts.positions.bucket_deltas(accounts.positions.bucket_of(rows[owner], expiry), factors)
