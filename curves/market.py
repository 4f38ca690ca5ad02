"""A calibrated market, and how each of its curves fits the quotes. Threads can share it, and it can be pickled."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from numpy.typing import ArrayLike

from curves.data.meetings import Meeting
from curves.data.quotes import Quote
from curves.data.snapshot import Snapshot
from curves.model.model import RUB, Model, unknown_curve_problem
from curves.term_structures.curve import Curve
from curves.term_structures.volatility import NormalVolatility, Smile, normal_volatility_factor
from marketdata.base.arrays import Floats
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, Phrase, problem, suggest
from marketdata.kinds import GIVEN_POINTS


@dataclass(frozen=True)
class QuoteFit:
    """How well a curve reprices one quote. `residual_bp` is the curve's rate less the quoted one, in basis points."""

    quote: Quote
    value: float
    """The value that the curve was calibrated to: the quote plus any proxy spread."""
    pillar: int
    residual_bp: float
    exclusion: Phrase | None = None
    """Why the quote was not used, or None if it was used."""


@dataclass(frozen=True)
class Calibration:
    """A curve, with its fit to each quote. A curve that is derived from other curves has no fits."""

    curve: Curve
    fits: tuple[QuoteFit, ...] = ()
    notes: tuple[Message, ...] = ()
    depends_on: tuple[str, ...] = ()
    """The curves that it was built on."""
    interpolation: str = "log_linear"
    knots: tuple[int, ...] = ()
    """The dates after today at which its forward rate may step or bend: its pillars, or its meetings."""

    @property
    def given(self) -> bool:
        """Whether the curve was given as discount factors or zero rates, and not calibrated to quotes."""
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
    """Why a curve or a volatility was not built. With `bad_quotes` its quotes are wrong; otherwise they are absent."""

    problems: tuple[Message, ...]
    bad_quotes: bool = False


@dataclass(frozen=True, eq=False)
class KeyRatePath:
    """A user's own view of the key rate, as it lies over a market."""

    levels: Mapping[Meeting, float]
    """The rate in percent that each listed meeting sets."""
    gap: Curve
    """The forward rates that it adds to every rouble curve."""
    quoted: FrozenMap[Calibration]
    """The curves without it."""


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
    failures: FrozenMap[BuildFailure]
    notes: tuple[Message, ...]
    """The messages about FX rates. Each lists the pairs that it is about in its field `pairs`."""
    normal_volatilities: FrozenMap[NormalVolatility] = field(default_factory=lambda: FrozenMap({}))
    """The volatilities of caps and floors, by index."""
    crosses: FrozenMap[float] = field(default_factory=lambda: FrozenMap({}))
    """Today's rates of the currencies that have no rouble rate but are quoted against each other, in one of them."""
    path: KeyRatePath | None = None
    """The user's path that the rouble curves follow. Whatever calibrates again must keep it or refuse it."""

    def with_rouble_gap(self, gap: Curve) -> "CalibratedMarket":
        """Return the market with these forward rates added to every curve that discounts or projects roubles."""
        moved = {
            name: replace(each, curve=each.curve.times(gap)) if self.model.currency_of(name) == RUB else each
            for name, each in self.calibrations.items()
        }
        return replace(self, calibrations=FrozenMap(moved))

    def with_path(self, path: KeyRatePath | None) -> "CalibratedMarket":
        """Lay a path's gap over curves that have none. They may be of other quotes or of a later day than its own."""
        if path is None:
            return self
        return replace(self.with_rouble_gap(path.gap), path=replace(path, quoted=self.calibrations))

    def without_path(self) -> "CalibratedMarket":
        """Return the market as the quotes give it."""
        if self.path is None:
            return self
        quoted = {name: self.path.quoted[name] for name in self.calibrations}
        return replace(self, calibrations=FrozenMap(quoted), path=None)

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
        """Raise one InputError for all of these curves, FX rates and volatilities that the market lacks."""
        problems: list[Message] = []
        for name in (name for name in curves if name not in self.calibrations):
            problems += (
                self.failures[name].problems if name in self.failures else [unknown_curve_problem(name, self.model)]
            )
        for currency in currencies:
            problems += [missing_fx_rate(currency, self.today)] if currency not in self.fx else []
            problems += self.snapshot.fx_conflicts.get(currency, ())
        for pair in (pair for pair in smiles if pair not in self.smiles):
            absent = problem(
                "missing-smile",
                "no smile is quoted for {pair} on {date}; add its ATM, RR and BF quotes",
                pair=pair,
                date=date_of(self.today),
            )
            problems += self.failures[pair].problems if pair in self.failures else [absent]
        for index in (index for index in normal_volatilities if index not in self.normal_volatilities):
            absent = problem(
                "missing-normal-volatility",
                "no volatility is quoted for {index} on {date}; add its NVOL or CAPVOL quotes",
                index=index,
                date=date_of(self.today),
            )
            failure = self.failures.get(normal_volatility_factor(index))
            problems += failure.problems if failure else [absent]
        refuse(problems)

    def curve(self, name: str) -> Curve:
        """Return a curve by name. If it is unknown or could not be built, raise InputError with the reason."""
        self.require(curves=[name])
        return self.calibrations[name].curve

    def fx_forward(self, pair: str, days: ArrayLike, pool: str = RUB) -> Floats:
        """Return a pair's outright in its second currency: X(t) = X · DF_base(t) / DF_second(t) (clause 3).

        The pool decides which curves discount the two currencies.
        """
        base, second = pair[:3], pair[3:]
        if unknown := [each for each in (base, second, pool) if each not in self.model.currency]:
            raise InputError(
                problem(
                    "unknown-currency",
                    "unknown currency {currency!r}; {fix}",
                    currency=unknown[0],
                    fix=suggest(unknown[0], self.model.currency),
                )
            )
        names = [self.model.discount_curve(currency, pool) for currency in (base, second)]
        rates = self.crosses if base in self.crosses and second in self.crosses else self.fx
        self.require(names, () if rates is self.crosses else (base, second))
        return rates[base] / rates[second] * self.curve(names[0]).discount(days) / self.curve(names[1]).discount(days)


def missing_fx_rate(currency: str, today: int) -> Message:
    """Return the problem of a currency that has no rouble rate."""
    return problem(
        "missing-fx-rate",
        "missing FX rate: no {pair} SPOT on {date}; add that row to the quotes",
        pair=f"{currency}{RUB}",
        currency=currency,
        date=date_of(today),
    )
