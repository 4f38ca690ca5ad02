"""The interface of a margin model: it takes an exposure, and returns margin by row and component.

`methodology.Methodology` (`stb`) and `history.simulated_margin.HistoricalSimulation` (`fhs`) implement it. To add a
model, subclass `MarginModel` and `Margin`, and name it in `kopeck.api.margin_options` and `ledger.margin_models`.
The book and the commands need no change. Amounts are in roubles, and margin is positive.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from curves.market import CalibratedMarket
from margin.otc.positions import Exposure, Positions
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats, Mask
from marketdata.base.messages import Message, Text


class Margin(ABC):
    """The initial margin of some rows. Each array has one value per row."""

    @property
    @abstractmethod
    def market_risk(self) -> Floats:
        """The margin for moves of rates, volatilities and currencies (clause 2.3.1)."""

    @property
    @abstractmethod
    def liquidity_risk(self) -> Floats:
        """The add-on for positions that are too large to hedge within the horizon (clause 2.3.2)."""

    @property
    @abstractmethod
    def placeholder_addon(self) -> Floats:
        """The part of the liquidity add-on that comes from made-up limits."""

    @property
    def im(self) -> Floats:
        """Initial margin: the sum of the two (clause 2.3)."""
        return self.market_risk + self.liquidity_risk

    @abstractmethod
    def risk_netting(self, funds: Mapping[str, Floats]) -> Floats:
        """What foreign collateral adds to its own value: positive if it offsets the positions' FX risk (2.3.1.4).

        `funds` gives each row's collateral by currency, in roubles.
        """

    @abstractmethod
    def components(self, accounts: Sequence[str]) -> pd.DataFrame:
        """The table `account, factor, component, amount`, which adds up to `im`. `accounts` names the rows."""

    def extra_columns(self) -> dict[str, Floats]:
        """The columns that this model adds to the `accounts` table."""
        return {}

    def extra_tables(self, accounts: Sequence[str]) -> dict[str, pd.DataFrame]:
        """The tables that this model adds to a result."""
        return {}

    def notes(self) -> list[Message]:
        """What a user should know about how this margin was worked out."""
        return []


class Attribution(NamedTuple):
    """Margin by trade. Each array has one value per trade."""

    share: Floats
    """The shares of a row's trades add up to its margin. A hedge has a negative share."""
    saved: Floats
    """The fall in the row's margin if this trade alone were removed."""
    notes: Sequence[Message] = ()


class LinearRisk(NamedTuple):
    """A stand-in for some rows' margin. Its amounts are linear in the positions, so least squares can size hedges."""

    results: Floats
    """Rows by terms. The root of the sum of their squares is near the market risk, apart from that of `currencies`."""
    floored_deltas: Floats
    """Rows by factors by key tenors: the deltas that bear the floor of clause 2.3.1.3.2."""
    floored_factors: Mask
    """The factors that bear the floor of clause 2.3.1.3.3."""
    currencies: Sequence[str]
    """The currencies that are margined at their risk rates (clause 2.3.1.4)."""


class MarginModel(ABC):
    """A way to work out initial margin. It is immutable, so books and threads can share it."""

    name: str
    """The value of `method` that chooses it."""
    title: str
    """The title of its report."""
    has_scenarios = False
    """Whether margin rests on scenarios from a history. They change from day to day, and with the book's factors."""
    caveats: Sequence[Message] = ()
    """What every result that shows this model's margin must say."""

    @abstractmethod
    def margin(
        self, exposure: Exposure, market: CalibratedMarket, parameters: RiskParameters, *, refine: bool = True
    ) -> Margin:
        """Work out the margin of each row. Without `refine`, a search may give up the last kopecks for speed."""

    @abstractmethod
    def attribute(self, positions: Positions, margin: Margin) -> Attribution:
        """Share out among the trades the `margin` that this model gave for these positions."""

    @abstractmethod
    def linear_risk(self, exposure: Exposure, market: CalibratedMarket, parameters: RiskParameters) -> LinearRisk:
        """The stand-in for each row's margin that guides a search for hedges."""

    def require(self, positions: Positions) -> None:  # noqa: B027  # Most models need nothing but the parameters.
        """Refuse positions that the model's own inputs cannot margin. Nothing is priced."""

    def after_stress(self, before: CalibratedMarket, after: CalibratedMarket) -> "MarginModel":
        """The model as it would stand once the market had really moved from `before` to `after`."""
        return self

    def with_scenarios_of(self, other: "MarginModel") -> "MarginModel":
        """This model's settings on another day's scenarios. If the two differ in nothing else, it is `other` itself."""
        return self

    @property
    def facts(self) -> dict[str, str | Text]:
        """The rows that this model adds to the `run` table."""
        return {}
