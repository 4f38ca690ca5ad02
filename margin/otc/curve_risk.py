"""Interest rate and volatility risk (clause 2.3.1.3) and their liquidity add-on (clause 2.3.2).

Arrays run over rows, such as accounts, then risk factor curves, then key tenors or the three components.
Amounts are in roubles.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from curves.model.model import Model
from instruments.pricing.scenarios import KEY_TENOR_COUNT
from margin.otc.positions import gross_delta
from margin.otc.risk_parameters import COMPONENTS, CurveParameters, Horizons, RiskParameters
from marketdata.base.arrays import Floats, Mask

PARTS = (*COMPONENTS, "error_stb", "error_model", "liquidity")
"""The rows of clause 6.3."""


@dataclass(frozen=True)
class CurveModel:
    """The risk parameters of some factors, as arrays with the factors on their first axis."""

    factors: tuple[str, ...]
    scenarios: Floats
    """f · σ · shape in basis points: factors by components by key tenors."""
    netting: Floats
    """1 where a factor's scenarios (row) act on a curve's deltas (column)."""
    same_root: Floats
    """1 for two factors under one square root: rates are one, volatilities another."""
    error_stb: Floats
    """f · σ of the floor for moves that the three shapes miss (clause 2.3.1.3.2)."""
    error_model: Floats
    """f · σ of the floor for the error of the curve's model (clause 2.3.1.3.3)."""
    limits: Floats
    """Factors by components: the liquidity limit L, in roubles."""
    placeholder_limits: Mask
    """Whether each factor's limits are made up."""
    horizons: Floats
    """The horizon of the liquidity add-on, in days."""

    @cached_property
    def to_terms(self) -> Floats:
        """The matrix from a row's deltas, curve after curve, to its terms, factor after factor."""
        shape = (len(self.factors) * KEY_TENOR_COUNT, len(self.factors) * len(COMPONENTS))
        return np.asarray(np.einsum("fg,fct->gtfc", self.netting, self.scenarios).reshape(shape))

    @classmethod
    def of(cls, factors: tuple[str, ...], model: Model, parameters: RiskParameters) -> "CurveModel":
        """Lay out the parameters. A curve is moved by its own scenarios and by those of its leaders."""
        return _curve_model(
            factors,
            tables=tuple(parameters.of_curve(factor, model) for factor in factors),
            leaders=tuple(parameters.leaders(factor, model) for factor in factors),
            are_rates=tuple(factor in model.curve for factor in factors),
            horizon=parameters.horizon,
        )


@lru_cache(maxsize=64)
def _curve_model(
    factors: tuple[str, ...],
    *,
    tables: tuple[CurveParameters, ...],
    leaders: tuple[tuple[str, ...], ...],
    are_rates: tuple[bool, ...],
    horizon: Horizons,
) -> CurveModel:
    """The result is cached, because a what-if or a search for hedges asks for the same one again and again."""
    count, is_rate = len(factors), np.array(are_rates, dtype=bool)
    netting = [[row in (column, *own) for column, own in zip(factors, leaders, strict=True)] for row in factors]
    scenarios = [[p.f * getattr(p.sigma, c) * np.array(getattr(p, c)) for c in COMPONENTS] for p in tables]
    return CurveModel(
        factors=factors,
        scenarios=np.reshape(scenarios, (count, len(COMPONENTS), KEY_TENOR_COUNT)),
        netting=np.reshape(netting, (count, count)).astype(float),
        same_root=(is_rate[:, None] == is_rate).astype(float),
        error_stb=np.array([p.f * p.sigma.error_stb for p in tables]),
        error_model=np.array([p.f * p.sigma.error_model for p in tables]),
        limits=np.reshape([[getattr(p.liquidity, c) for c in COMPONENTS] for p in tables], (count, len(COMPONENTS))),
        placeholder_limits=np.array(["liquidity" in p.placeholders for p in tables], dtype=bool),
        horizons=np.where(is_rate, horizon.ir, horizon.vol or np.nan),
    )


def scenario_terms(deltas: Floats, model: CurveModel) -> Floats:
    """Rows by factors by components: the gain under each factor's shift, twist and butterfly (clause 2.3.1.3.1)."""
    terms = deltas.reshape(len(deltas), len(model.to_terms)) @ model.to_terms
    return np.asarray(terms.reshape(len(deltas), len(model.factors), len(COMPONENTS)))


def model_root(terms: Floats, model: CurveModel) -> Floats:
    """Rows by factors: the root of the sum of squared terms, IM[MarketRisk][C][Model] (clause 2.3.1.3.1).

    All rates share one root, and all volatilities another. It is 1 where all terms are zero, so that it can divide.
    """
    root = np.sqrt((terms**2).sum(axis=2) @ model.same_root)
    return np.where(root > 0, root, 1.0)


def model_shares(terms: Floats, model: CurveModel) -> Floats:
    """Each term's share of the model component: its square over the root (clause 2.3.1.3.1)."""
    return terms**2 / model_root(terms, model)[:, :, None]


def stb_floor(deltas: Floats, model: CurveModel) -> Floats:
    """MinIM[ErrorSTB] = f · σ · Σ|P.Delta|, on the curve's own deltas (clause 2.3.1.3.2)."""
    return model.error_stb * gross_delta(deltas)


def model_error_floor(gross: Floats, model: CurveModel) -> Floats:
    """MinIM[ErrorModel] = f · σ · Σ over expiry dates and key tenors of |delta| (clause 2.3.1.3.3)."""
    return model.error_model * gross


def liquidity_ratio(size: Floats, limit: Floats | float, horizon: Floats | float) -> Floats:
    """The add-on as a fraction of margin (clause 2.3.2).

    l = (√(Time + AddTime) − √Time) / √Time, with AddTime = (|size| / L − 1)⁺.
    """
    return np.sqrt(1 + np.maximum(np.abs(size) / limit - 1, 0) / horizon) - 1


class CurveRisk(NamedTuple):
    """The margin for curves, with the steps that led to it. The last three fields are rows by factors."""

    terms: Floats
    """See `scenario_terms`."""
    ratios: Floats
    """Each term's liquidity ratio."""
    shares: Floats
    """Each term's share of the model component."""
    error_stb: Floats
    error_model: Floats
    liquidity: Floats

    @property
    def market_risk(self) -> Floats:
        """Rows by factors: the margin for market risk (clause 2.3.1.3.4)."""
        return np.asarray(self.shares.sum(axis=2) + self.error_stb + self.error_model)

    @property
    def parts(self) -> Floats:
        """Rows by factors by `PARTS`: the breakdown of clause 6.3."""
        return np.dstack([self.shares, self.error_stb, self.error_model, self.liquidity])

    @property
    def stb_binds(self) -> Mask:
        """Rows by factors: whether the margin is set by the floor of clause 2.3.1.3.2."""
        return (self.error_stb > 0) & ~self.model_error_binds

    @property
    def model_error_binds(self) -> Mask:
        """Rows by factors: whether the margin is set by the floor of clause 2.3.1.3.3."""
        return self.error_model > 0


def curve_risk(deltas: Floats, gross: Floats, model: CurveModel) -> CurveRisk:
    """Work out the margin for curves from the rows' net and gross deltas (clause 2.3.1.3)."""
    return apply_floors(scenario_terms(deltas, model), stb_floor(deltas, model), model_error_floor(gross, model), model)


def apply_floors(terms: Floats, first_floor: Floats, second_floor: Floats, model: CurveModel) -> CurveRisk:
    """Raise each factor's margin to its two floors in turn. Only shift, twist and butterfly get a liquidity add-on."""
    shares = model_shares(terms, model)
    modelled = shares.sum(axis=2)
    error_stb = np.maximum(first_floor - modelled, 0)
    ratios = liquidity_ratio(terms, model.limits, model.horizons[:, None])
    return CurveRisk(
        terms=terms,
        ratios=ratios,
        shares=shares,
        error_stb=error_stb,
        error_model=np.maximum(second_floor - modelled - error_stb, 0),
        liquidity=(ratios * shares).sum(axis=2),
    )
