"""A model: market conventions, the recipe of each curve, and which curve discounts which currency in which pool.

The classes mirror the tables of a model file, whose keys docs/reference/models.md describes. A ledger stores a model
by these field names, so they must not change.
"""

import datetime as dt
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from marketdata.base import words
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem, suggest
from marketdata.base.toml import Settings

DayCount = Literal["ACT/ACT", "ACT/360", "ACT/365F", "30E/360", "30/360"]
Period = Literal["1M", "3M", "6M", "1Y"]
Interpolation = Literal["log_linear", "linear_zero", "log_cubic", "convex_monotone", "meetings"]
Lag = Annotated[int, Field(ge=0, le=30)]
CalendarNames = Annotated[
    tuple[str, ...], Field(min_length=1), BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]
FpmlNames = Annotated[
    tuple[str, ...], Field(exclude=True), BeforeValidator(lambda names: [names] if isinstance(names, str) else names)
]
"""These names change no figure. So a ledger does not store them, and a new one does not make a model differ."""


def _check_name(name: str) -> str:
    if words.normalize_code(name) != name:
        raise InputError(
            problem(
                "bad-model-name",
                "a name takes capitals, digits and @ only; write {name}",
                name=words.normalize_code(name),
            )
        )
    return name


def _check_currency_code(name: str) -> str:
    if len(name) != 3:
        raise InputError(problem("bad-model-name", "a currency has three letters, such as GBP"))
    return name


Name = Annotated[str, AfterValidator(_check_name)]
CurrencyCode = Annotated[Name, AfterValidator(_check_currency_code)]


class CalendarSource(Settings):
    """A calendar's definition: Monday to Friday, less the holidays of a `country` or a `quantlib` calendar.

    `holidays` and `working_days` amend single dates.
    """

    country: str | None = None
    quantlib: str | None = None
    holidays: tuple[dt.date, ...] = ()
    working_days: tuple[dt.date, ...] = ()
    fpml_names: FpmlNames = ()
    """FpML's codes of its business centres."""


class Currency(Settings):
    """A currency's conventions: its curves, its calendar, the index of interest on margin, and its meetings."""

    overnight: str
    calendar: str
    fixed_day_count: DayCount = "ACT/360"
    discount: str | None = None
    """The curve that discounts it in a pool that has no curve of its own for it; by default the overnight curve."""
    discount_optional: bool = False
    """Whether the overnight curve stands in for `discount` on a day without quotes for it."""
    margin_index: str | None = None
    lowest_rate: float = 0.0
    """In percent. A positive rate below this one is refused as a decimal that was typed by mistake."""
    meetings: tuple[tuple[dt.date, dt.date], ...] = ()
    """Its central bank's rate decisions: the day of each, and the day on which it takes effect."""


class NoFixing(Settings):
    """Business days on which an index is known not to have fixed."""

    dates: tuple[dt.date, ...] = ()
    last_working_day: bool = False
    working_weekends: bool = False


class Index(Settings):
    """A floating rate and the conventions of swaps on it."""

    currency: str
    kind: Literal["compounded", "averaged", "term", "weekly"]
    curve: str | None = None
    fixings: str | None = None
    """The index whose fixings it accrues on; by default its own."""
    period: Period
    other_tenors: dict[Name, Period] = Field(default_factory=dict)
    spot_lag: Lag
    payment_lag: Lag = 0
    calendar: CalendarNames
    fixing_calendar: CalendarNames | None = None
    day_count: DayCount
    fixed_day_count: DayCount | None = None
    fixed_period: Period = "1Y"
    in_force_until_changed: bool = False
    no_fixing: NoFixing = NoFixing()
    projected_over: Literal["period", "tenor"] = "period"
    """Whether a term coupon takes the forward rate over its accrual period, or over the index's own tenor."""
    fpml_names: FpmlNames = ()
    """The names that FpML gives it. Those of a term rate stand for all its tenors."""

    @property
    def tenor(self) -> str:
        """The term of one fixing."""
        return {"term": self.period, "weekly": "1W"}.get(self.kind, "ON")


class CrossCurrencySwap(Settings):
    """A pair's cross-currency swaps. Those that are quoted pay `index` flat against a fixed rate or `index2`."""

    spot_lag: Lag | None = None
    calendar: CalendarNames | None = None
    period: Period | None = None
    fixed_period: Period = "1Y"
    index: str | None = None
    index2: str | None = None


class Pair(Settings):
    """A currency pair. Its calendar defaults to both currencies' own."""

    spot_lag: Lag = 1
    calendar: CalendarNames | None = None
    filed_under: tuple[Name, ...] = ()
    """Other names that its FX and cross-currency swaps may have in the quotes' `curve` column."""
    xccy: CrossCurrencySwap = CrossCurrencySwap()


class Recipe(Settings):
    """How a curve is built: from swaps on an `index`, or from a `pair`'s swaps to discount a `currency`."""

    index: str | None = None
    payment_lag: Lag | None = None
    day_count: DayCount | None = None
    """The basis on which the curve holds its rates; calibration swaps accrue on it on both legs."""
    fixed_day_count: DayCount | None = None
    fixed_period: Period | None = None
    fallback: str | None = None
    proxy: str | None = None
    currency: str | None = None
    pool: str | None = None
    pair: str | None = None
    interpolation: Interpolation | None = None
    first_reset_fixed: bool = False
    """Whether swaps on a weekly index take today's fixing for their first week, as trades do."""
    basis_to: str | None = None
    """The overnight index that its `BASIS` quotes are a spread to; set on a day that has such quotes."""


class SmileConvention(Settings):
    """Which delta the quoted wings and the at-the-money straddle refer to."""

    delta: Literal["forward", "spot"] = "forward"
    premium_adjusted: bool = False


RUB = "RUB"


class Model(Settings):
    """A model file after its `extends` chain has been merged."""

    name: str
    fx_rate: Literal["today", "spot"] = "spot"
    """Whether a `SPOT` quote is today's rate, or the rate for the spot date that is rolled back to today."""
    points_scale: Annotated[float, Field(gt=0)] = 10_000
    smile: SmileConvention = SmileConvention()
    calendar: dict[Name, CalendarSource]
    currency: dict[CurrencyCode, Currency]
    index: dict[Name, Index]
    curve: dict[Name, Recipe]
    pair: dict[Name, Pair] = Field(default_factory=dict)
    interpolation: Interpolation = "log_linear"
    """The interpolation of each curve that names none of its own."""
    prefer_given: bool = False
    """Whether a given curve wins over its quotes."""
    unquoted: tuple[Name, ...] = ()
    """The optional discount curves that the day has no quotes for."""

    def changed(self, **tables: object) -> "Model":
        """Return a copy with these keys replaced. Unlike `model_copy`, it drops the cached properties."""
        kept = {key: getattr(self, key) for key in type(self).model_fields}
        return Model.model_construct(None, **(kept | tables))

    @cached_property
    def indices(self) -> dict[str, Index]:
        """Every index by name. Each of a term rate's `other_tenors` is an index of its own."""
        others = {
            name: index.model_copy(update={"period": period})
            for index in self.index.values()
            for name, period in index.other_tenors.items()
        }
        return others | self.index

    @cached_property
    def pairs(self) -> dict[str, Pair]:
        """Each currency against the rouble and each listed pair, with the defaults filled in."""
        pairs = {}
        for name, pair in ({f"{each}{RUB}": Pair() for each in self.currency if each != RUB} | self.pair).items():
            calendar = pair.calendar or (self.currency[name[3:]].calendar, self.currency[name[:3]].calendar)
            lag = pair.spot_lag if pair.xccy.spot_lag is None else pair.xccy.spot_lag
            xccy: CrossCurrencySwap = pair.xccy.model_copy(
                update={"calendar": pair.xccy.calendar or calendar, "spot_lag": lag}
            )
            pairs[name] = pair.model_copy(update={"calendar": calendar, "xccy": xccy})
        return pairs

    @cached_property
    def siblings(self) -> dict[str, set[str]]:
        """For each curve, the indices that accrue the same fixings as its index in another way, such as `RUONIAAVG`."""
        borrowers = {name: index for name, index in self.index.items() if index.fixings not in (None, name)}
        return {
            curve: {name for name, index in borrowers.items() if (index.curve, index.fixings) == (curve, recipe.index)}
            for curve, recipe in self.curve.items()
        }

    @cached_property
    def quoted_under(self) -> dict[str, set[str]]:
        """For each curve, the names that its quotes may have in the quotes' `curve` column."""
        names = {}
        for curve, recipe in self.curve.items():
            if recipe.pair:
                alike = (name for name, other in self.curve.items() if other.pair == recipe.pair)
                names[curve] = {recipe.pair, *self.pairs[recipe.pair].filed_under, *alike}
            else:
                names[curve] = {curve, str(recipe.index), *self.siblings[curve]}
        return names

    @cached_property
    def fixed_under(self) -> dict[str, set[str | None]]:
        """For each index, the names that its `FIXING` quote may have: its own, its curve's and its family's."""
        family = {name: index.curve for index in self.index.values() for name in index.other_tenors}
        return {name: {name, index.curve, family.get(name)} for name, index in self.indices.items()}

    def interpolation_of(self, curve: str) -> Interpolation:
        """Return the curve's own interpolation, or the model's if the curve names none."""
        return self.curve[curve].interpolation or self.interpolation

    def discount_curve(self, currency: str, pool: str) -> str:
        """The curve that discounts flows in `currency` for a trade whose variation margin is in `pool`."""
        own = (name for name, recipe in self.curve.items() if (recipe.currency, recipe.pool) == (currency, pool))
        home = self.currency[currency]
        return next(own, home.discount if home.discount and home.discount not in self.unquoted else home.overnight)

    def currency_of(self, curve: str) -> str:
        """The currency that a curve projects or discounts."""
        recipe = self.curve[curve]
        return self.indices[recipe.index].currency if recipe.index else str(recipe.currency)

    def overnight_curve(self, curve: str) -> str:
        """The overnight curve of a curve's currency."""
        return self.currency[self.currency_of(curve)].overnight

    def basis(self, index: str) -> DayCount:
        """The day count on which an index's curve holds its forward rates."""
        convention = self.indices[index]
        return (self.curve[convention.curve].day_count if convention.curve else None) or convention.day_count

    def counterpart(self, curve: str) -> str:
        """For a pair's curve, the one that discounts the pair's other currency in the same pool."""
        recipe = self.curve[curve]
        other = str(recipe.pair).replace(str(recipe.currency), "", 1)
        return self.discount_curve(other, recipe.pool or other)

    def dependencies(self, curve: str) -> Iterator[str]:
        """Yield the curves that must be calibrated before this one."""
        recipe, currency = self.curve[curve], self.currency_of(curve)
        if recipe.index:
            if (discount := self.discount_curve(currency, currency)) != curve:
                yield discount
            if recipe.basis_to:
                yield str(self.indices[recipe.basis_to].curve)
            return
        yield self.counterpart(curve)
        xccy = self.pairs[str(recipe.pair)].xccy
        yield from (str(self.indices[index].curve) for index in (xccy.index, xccy.index2) if index)


def unknown_curve_problem(name: str, model: Model) -> Message:
    """Return the problem of a curve's name that the model does not define."""
    return problem(
        "unknown-curve",
        "the model {model} has no curve {curve!r}; {fix}",
        model=model.name,
        curve=name,
        fix=suggest(name, model.curve),
    )
