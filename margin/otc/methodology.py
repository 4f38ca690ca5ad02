"""The margin model of the published methodology, `stb`: shift, twist and butterfly scenarios (clause 2.3)."""

from dataclasses import dataclass

import numpy as np

from curves.market import CalibratedMarket
from margin.otc.attribution import attribute_margin
from margin.otc.curve_risk import CurveModel, scenario_terms
from margin.otc.initial_margin import InitialMargin, initial_margin
from margin.otc.margin_model import Attribution, LinearRisk, Margin, MarginModel
from margin.otc.positions import Exposure, Positions
from margin.otc.risk_parameters import RiskParameters


@dataclass(frozen=True)
class Methodology(MarginModel):
    """The default model. All its settings are in the risk parameters."""

    name = "stb"
    title = "Initial margin"

    def margin(
        self, exposure: Exposure, market: CalibratedMarket, parameters: RiskParameters, *, refine: bool = True
    ) -> InitialMargin:
        """Apply clause 2.3 to each row."""
        return initial_margin(exposure, market, parameters, refine)

    def linear_risk(self, exposure: Exposure, market: CalibratedMarket, parameters: RiskParameters) -> LinearRisk:
        """The terms under the root of clause 2.3.1.3.1. Every delta bears the floors."""
        terms = scenario_terms(exposure.deltas, CurveModel.of(exposure.factors, market.model, parameters))
        every_factor = np.ones(len(exposure.factors), dtype=bool)
        return LinearRisk(terms.reshape(len(terms), -1), exposure.deltas, every_factor, list(exposure.fx))

    def attribute(self, positions: Positions, margin: Margin) -> Attribution:
        """Share the margin out by its gradient."""
        assert isinstance(margin, InitialMargin)
        return attribute_margin(positions, margin)
