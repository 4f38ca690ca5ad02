"""A calibrated market: plain immutable values that threads can share and processes can pickle."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from numpy.typing import ArrayLike

from curves.data.quotes import Quote
from curves.data.snapshot import Snapshot
from curves.model.model import RUB, Model
from curves.term_structures.curve import Curve
from curves.term_structures.volatility import NormalVolatility, Smile, normal_volatility_factor
from marketdata.base.arrays import Floats
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, refuse, suggest
from marketdata.base.messages import Message, uncoded
from marketdata.kinds import GIVEN_POINTS


@dataclass(frozen=True)
class QuoteFit:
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
    fits: tuple[QuoteFit, ...] = ()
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


Value = TypeVar("Value")


class FrozenMap(Mapping[str, Value]):
    """A mapping that cannot be changed and, unlike a mapping proxy, can be pickled."""

    def __init__(self, items: Mapping[str, Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)


@dataclass(frozen=True)
class BuildFailure:
    """Why a curve or a smile was not built: its quotes are absent, or they are `faulty`."""

    problems: tuple[Message, ...]
    faulty: bool = False


@dataclass(frozen=True, eq=False)
class CalibratedMarket:
    """Curves, FX rates and smiles of one date. What could not be built is refused only when it is asked for."""

    snapshot: Snapshot
    calibrations: FrozenMap[Calibration]
    smiles: FrozenMap[Smile]
    fx: FrozenMap[float]
    """Roubles per unit of each currency, for today."""
    central: FrozenMap[float]
    """The rates that value collateral (clause 3)."""
    gaps: FrozenMap[BuildFailure]
    notes: tuple[Message, ...]
    normal_volatilities: FrozenMap[NormalVolatility] = field(default_factory=lambda: FrozenMap({}))
    """By index."""
    crosses: FrozenMap[float] = field(default_factory=lambda: FrozenMap({}))
    """Today's rates of currencies that are quoted against each other but not the rouble, in one of themselves."""
    lost_crosses: FrozenMap[Message] = field(default_factory=lambda: FrozenMap({}))
    """By pair, the warning that its `SPOT` quote lost to its currencies' rouble rates."""

    @property
    def today(self) -> int:
        """The valuation date."""
        return self.snapshot.today

    @property
    def model(self) -> Model:
        """The model that it was built under."""
        return self.snapshot.model

    def require(
        self,
        curves: Iterable[str] = (),
        currencies: Iterable[str] = (),
        smiles: Iterable[str] = (),
        normal_volatilities: Iterable[str] = (),
    ) -> None:
        """Refuse in one go all of these that the market lacks."""
        problems: list[Message] = []
        for name in (name for name in curves if name not in self.calibrations):
            unknown = uncoded(
                "error", f"the model {self.model.name} has no curve {name!r}; {suggest(name, self.model.curve)}"
            )
            problems += self.gaps[name].problems if name in self.gaps else [unknown]
        for currency in currencies:
            problems += [missing_fx_rate(currency, self.today)] if currency not in self.fx else []
            problems += self.snapshot.fx_disputes.get(currency, ())
        for pair in (pair for pair in smiles if pair not in self.smiles):
            absent = uncoded(
                "error", f"no smile is quoted for {pair} on {date_of(self.today)}; add its ATM, RR and BF quotes"
            )
            problems += self.gaps[pair].problems if pair in self.gaps else [absent]
        for index in (index for index in normal_volatilities if index not in self.normal_volatilities):
            absent = uncoded(
                "error", f"no volatility is quoted for {index} on {date_of(self.today)}; add its NVOL quotes"
            )
            gap = self.gaps.get(normal_volatility_factor(index))
            problems += gap.problems if gap else [absent]
        refuse(problems)

    def curve(self, name: str) -> Curve:
        """A curve by name."""
        self.require(curves=[name])
        return self.calibrations[name].curve

    def fx_forward(self, pair: str, days: ArrayLike, pool: str = RUB) -> Floats:
        """X(t) = X · DF_base(t) / DF_second(t) in a pool, in the pair's second currency (clause 3)."""
        base, second = pair[:3], pair[3:]
        if unknown := [each for each in (base, second, pool) if each not in self.model.currency]:
            raise InputError(f"unknown currency {unknown[0]!r}; {suggest(unknown[0], self.model.currency)}")
        names = [self.model.discount_curve(currency, pool) for currency in (base, second)]
        rates = self.crosses if base in self.crosses and second in self.crosses else self.fx
        self.require(names, () if rates is self.crosses else (base, second))
        return rates[base] / rates[second] * self.curve(names[0]).discount(days) / self.curve(names[1]).discount(days)


def missing_fx_rate(currency: str, today: int) -> Message:
    """What to say where a currency has no rate."""
    return uncoded("error", f"missing FX rate: no {currency}{RUB} SPOT on {date_of(today)}; add that row to the quotes")


Frozen = FrozenMap  # noqa  # forwarded
