"""The margin model of the published methodology, `stb`: shift, twist and butterfly scenarios (clause 2.3)."""

from dataclasses import dataclass

from curves.market import CalibratedMarket
from margin.otc.attribution import attribute_margin
from margin.otc.initial_margin import InitialMargin, initial_margin
from margin.otc.margin_model import Attribution, Margin, MarginModel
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

    def attribute(self, positions: Positions, margin: Margin) -> Attribution:
        """Share the margin out by its gradient."""
        assert isinstance(margin, InitialMargin)
        return attribute_margin(positions, margin)
