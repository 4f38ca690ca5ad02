"""A calibrated curve, with how it met each quote."""

from dataclasses import dataclass

from curves.curve import Curve
from curves.quotes import Quote
from marketdata.base.messages import Message
from marketdata.kinds import GIVEN_POINTS


@dataclass(frozen=True)
class Fit:
    """How a curve met one quote."""

    quote: Quote
    value: float
    """The quote as calibrated to, after any adjustment."""
    pillar: int
    residual_bp: float
    left_out: str = ""
    """Why the quote was not used; empty if it was."""


@dataclass(frozen=True)
class Calibration:
    """A curve and how it came about. A derived curve has no fits."""

    curve: Curve
    fits: tuple[Fit, ...] = ()
    notes: tuple[Message, ...] = ()
    rests_on: tuple[str, ...] = ()
    """The curves that it was built on."""
    interpolation: str = "log_linear"
    knots: tuple[int, ...] = ()
    """The dates after today at which its forward rate may step or bend: its pillars, or its meetings."""

    @property
    def given(self) -> bool:
        """Whether it stands on discount factors or zero rates, not on quotes."""
        return bool(self.fits) and self.fits[0].quote.instrument in GIVEN_POINTS
