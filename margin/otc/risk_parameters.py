"""The risk parameters of clause 5.1: their keys and checks, and which table serves which factor."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import AfterValidator, ConfigDict, Field, model_validator

from curves.model.model import Model
from curves.term_structures.curve import KEY_TENORS
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, Phrase, format_list, note, phrase, problem, warning
from marketdata.base.toml import Settings

COMPONENTS = ("shift", "twist", "butterfly")
RATE_VOLATILITY = "NVOL"
"""The table that serves every `NVOL:INDEX` factor without one of its own."""
DEFAULT_FILE = Path(__file__).with_name("default_parameters.toml")
PREVIOUS_DEFAULT_FILE = DEFAULT_FILE.with_name("previous_default_parameters.toml")
PLACEHOLDER_FX_LIMIT = 8e9
"""A currency's liquidity limit where none is known, in roubles. It is about 100 million dollars."""
DEFAULT_NAME, DICT_NAME, EDITED = "the default set", "a dict", ", edited"
"""What `RiskParameters.file` holds for parameters without a file, and its ending after an edit."""


def _check_shape(shape: tuple[float, ...]) -> tuple[float, ...]:
    if len(shape) != len(KEY_TENORS):
        raise InputError(
            problem(
                "bad-shape-length",
                "the shape has {given} entries; give one for each of the {needed} key tenors, ON to 10Y",
                given=len(shape),
                needed=len(KEY_TENORS),
            )
        )
    return shape


def _check_percent(rate: float) -> float:
    if 0 < rate < 0.5:
        raise InputError(
            problem(
                "risk-rate-as-decimal",
                "it looks like a decimal; risk rates are in percent, so write {percent}",
                percent=f"{100 * rate:g}",
            )
        )
    return rate


Number = Annotated[float, Field(strict=True, ge=-1e18, le=1e18)]
Positive = Annotated[Number, Field(gt=0)]
Size = Annotated[Number, Field(ge=0)]
Limit = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=True)]
"""`inf` switches a liquidity add-on off."""
Shape = Annotated[tuple[Number, ...], AfterValidator(_check_shape)]


class Provenance(Settings):
    """Where a table's values came from, and which of its keys are placeholders rather than estimates."""

    source: str = ""
    placeholders: tuple[str, ...] = ()


class Sigmas(Settings):
    """The daily volatility of each component, in basis points, or in 0.01 points for a volatility curve."""

    shift: Size
    twist: Size
    butterfly: Size
    error_stb: Size
    error_model: Size


class LiquidityLimits(Settings):
    """L of clause 2.3.2: for each component, the scenario result in roubles that can be hedged in one day."""

    shift: Limit
    twist: Limit
    butterfly: Limit


class CurveParameters(Provenance):
    """One risk factor curve's multiplier f, sigmas, liquidity limits and shapes."""

    f: Positive
    sigma: Sigmas
    liquidity: LiquidityLimits
    shift: Shape
    twist: Shape
    butterfly: Shape
    outright: Annotated[bool, Field(strict=True)] = False
    """The table describes the curve's own moves, not its spread, so its overnight curve's scenarios leave it alone."""
    spread_to: str | None = None
    """The curve whose scenarios move this one, in place of its overnight curve's. The table describes the spread."""


class CurrencyParameters(Provenance):
    """A currency's risk rate in percent, its horizon in days, and the amount of it that can be hedged in one day."""

    rate: Annotated[Size, Field(lt=100), AfterValidator(_check_percent)]
    horizon: Positive
    liquidity: Limit | None = None
    """L of clause 2.3.2, in units of the currency."""
    liquidity_rub: Limit | None = None
    """L in roubles, in place of `liquidity`."""

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if (self.liquidity is None) == (self.liquidity_rub is None):
            raise InputError(
                problem("bad-fx-limit", "give either liquidity, in units of the currency, or liquidity_rub, in roubles")
            )
        return self

    def limit(self, rate: float) -> float:
        """L in units of the currency. `rate` is its price in roubles."""
        return self.liquidity or (self.liquidity_rub or 0) / rate


class RateOrigin(Settings):
    """Where a currency's published risk rate was found. It is blank until the valuation date is known."""

    date: str = ""
    """The ISO date on which NCC set the rate, or that of its table."""
    in_table: bool = False
    """Whether the rate is from NCC's table among the market files."""
    follows: str = ""
    """The currency whose rate this one is assumed to have."""
    known_until: str = ""
    """The last month of the shipped history, if the valuation date is later."""


class Horizons(Settings):
    """The horizons of the liquidity add-on, in days: Time_IR for rates and Time_FXVL for volatilities."""

    ir: Positive
    vol: Positive | None = None


def fallback_table(factor: str, model: Model) -> str | None:
    """The name of the table that serves a factor without one of its own.

    A volatility takes the table of its kind, such as `ATM`. Another tenor of a term index takes the main tenor's. A
    currency's overnight curve and the index curve that discounts it take each other's.
    """
    if ":" in factor:
        return factor.partition(":")[0]
    if factor not in model.curve or (index := model.curve[factor].index) is None:
        return None
    currency = model.currency[model.currency_of(factor)]
    if currency.discount and model.curve[currency.discount].index:
        siblings = {currency.discount: currency.overnight, currency.overnight: currency.discount}
        if factor in siblings:
            return siblings[factor]
    return next((each.curve for each in model.index.values() if index in each.other_tenors), None)


class RiskParameters(Provenance):
    """The checked contents of a parameter file. Users meet it as `kopeck.Parameters`."""

    model_config = ConfigDict(protected_namespaces=())  # Older pydantic warns of `model_error_netting`.

    format: Literal[1] = 1
    k: Positive | None = None
    """The price limit's ratio to initial margin (clause 5.3)."""
    model_error_netting: Literal["expiry", "trade"] = "expiry"
    """Clause 2.3.1.3.3: whether trades that share an expiry date net before the absolute value."""
    fx_risk: Literal["as_printed", "net_of_vm"] = "as_printed"
    """Clause 2.3.1.4: whether an FX shock acts on NPV · X, or on (NPV − VM) · X with VM in the pool's currency."""
    credit_quality: Number | None = None
    fx_risk_to_discount: Number | None = None
    """Listed in clause 5.1, like `credit_quality`, but in no formula."""
    penalty: dict[str, Number] = Field(default_factory=dict)
    """R_FX by currency, in percent a year (clause 5.4.1)."""
    horizon: Horizons
    fx: dict[str, CurrencyParameters] = Field(default_factory=dict)
    curve: dict[str, CurveParameters] = Field(default_factory=dict)
    file: str = ""
    """Where they were read from."""
    published: dict[str, RateOrigin] = Field(default_factory=dict)
    """The currencies whose rates are NCC's for the valuation date. A ledger stores this, but a file does not."""

    @model_validator(mode="after")
    def _check_spreads(self) -> Self:
        for name, table in self.curve.items():
            leader = self.curve.get(table.spread_to or "")
            if table.spread_to is not None and (table.outright or leader is None or leader.spread_to is not None):
                raise InputError(
                    problem(
                        "bad-spread-to",
                        "{curve} cannot be a spread to {leader}; name a curve that has a table without spread_to, "
                        "and leave out outright",
                        curve=name,
                        leader=table.spread_to,
                    )
                )
        return self

    @property
    def has_placeholder_limits(self) -> bool:
        """Whether any liquidity limit is made up."""
        return any("liquidity" in table.placeholders for table in (*self.curve.values(), *self.fx.values()))

    @property
    def label(self) -> str | Phrase:
        """The name of these parameters in a report."""
        name = self.file.removesuffix(EDITED)
        label = {DEFAULT_NAME: phrase("the default set"), DICT_NAME: phrase("a dict")}.get(name, name)
        return label if name == self.file else phrase("{name}, edited", name=label)

    def table_for(self, factor: str, model: Model) -> str | None:
        """The name of the table that a factor takes: its own, or else its fallback."""
        if factor in self.curve:
            return factor
        other = fallback_table(factor, model)
        return other if other in self.curve else None

    def of_curve(self, factor: str, model: Model) -> CurveParameters:
        """The parameters of a curve or a volatility curve. `require` must have accepted it."""
        return self.curve[self.table_for(factor, model) or factor]

    def leader(self, factor: str, model: Model) -> str:
        """The curve whose scenarios move a curve too (clause 2.3.1.3.1), or the factor itself if none does.

        That is its currency's overnight curve, unless its table says `outright` or `spread_to`.
        """
        table = self.table_for(factor, model)
        if factor not in model.curve or (table is not None and self.curve[table].outright):
            return factor
        return (table and self.curve[table].spread_to) or model.overnight_curve(factor)

    def leaders(self, factor: str, model: Model) -> tuple[str, str]:
        """A factor's leader, and the leader of that one."""
        leader = self.leader(factor, model)
        return leader, self.leader(leader, model)

    def with_leaders(self, factors: Sequence[str], model: Model) -> list[str]:
        """These factors, and the curves that their tables name in `spread_to`."""
        tables = (self.curve.get(self.table_for(factor, model) or "") for factor in factors)
        return list(dict.fromkeys([*factors, *(table.spread_to for table in tables if table and table.spread_to)]))

    def tables(
        self, factors: Iterable[str], model: Model, fx: Mapping[str, float]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Two tables for a report: these factors' parameters without their shapes, and those of the currencies.

        `fx` gives the currencies' prices in roubles.
        """
        curves = [
            {"factor": name, "f": each.f}
            | {f"sigma_{key}": value for key, value in each.sigma}
            | {f"limit_{key}": value for key, value in each.liquidity}
            | {"placeholders": ", ".join(each.placeholders)}
            for name, each in ((name, self.of_curve(name, model)) for name in factors)
        ]
        currencies = [
            {
                "currency": name,
                "risk_rate": each.rate,
                "horizon": each.horizon,
                "limit": each.limit(fx.get(name, float("nan"))),
                "placeholders": ", ".join(each.placeholders),
            }
            for name, each in self.fx.items()
        ]
        return pd.DataFrame(curves), pd.DataFrame(currencies)

    def require(self, factors: Sequence[str], currencies: Sequence[str], model: Model) -> list[Message]:
        """Refuse a book that needs missing parameters, naming all of them. Return the warnings on those that it uses.

        `factors` are those that the book depends on. Each curve needs a table for its overnight curve too.
        """
        own, factors = factors, self.with_leaders(factors, model)
        refuse([_unknown_leader(name, model).at(self.file) for name in factors[len(own) :] if name not in model.curve])
        overnight = [model.overnight_curve(factor) for factor in factors if factor in model.curve]
        taken = {factor: self.table_for(factor, model) for factor in (*overnight, *factors)}
        missing = [f"[curve.{_key(factor.partition(':')[0])}]" for factor, table in taken.items() if table is None]
        missing += [f"[fx.{currency}]" for currency in currencies if currency not in self.fx]
        if self.horizon.vol is None and any(factor not in model.curve for factor in factors):
            missing.append("horizon.vol")
        refuse([_missing_parameter(each).at(self.file) for each in dict.fromkeys(missing)])
        acting = {*factors, *(self.leader(factor, model) for factor in factors)}
        taken = {factor: table for factor, table in taken.items() if factor in acting}
        tables: dict[str, Provenance] = {factor: self.curve[str(table)] for factor, table in taken.items()}
        tables |= {currency: self.fx[currency] for currency in currencies}
        borrowed = {factor: str(table) for factor, table in taken.items() if table not in (factor, RATE_VOLATILITY)}
        notes = [each.as_standing() for each in (*_fallback_notes(borrowed), *_placeholder_notes(tables))]
        # The default set has one warning, `default-parameters`. These are only its details.
        notes = [each.with_level("note") for each in notes] if self.file == DEFAULT_NAME else notes
        return notes + self._published_notes(currencies)

    def _published_notes(self, currencies: Sequence[str]) -> list[Message]:
        origins = {name: self.published[name] for name in currencies if name in self.published}
        rates = [_describe_rate(name, self.fx[name].rate, each) for name, each in origins.items() if each.date]
        if not rates:
            return []
        message = note(
            "published-fx-rates", "the FX risk rates are NCC's for its FX market: {rates}", rates=format_list(rates)
        )
        if month := max(origin.known_until for origin in origins.values()):
            later = phrase("{message}; for changes after {month}, add NCC's table to {arg.market}", month=month)
            message = message.within(later)
        return [message.as_standing()]


def _describe_rate(currency: str, rate: float, origin: RateOrigin) -> Phrase:
    fields = {"currency": currency, "rate": rate}
    if origin.follows:
        return phrase(
            "{currency} {rate:g}% (assumed as {other} of {date})",
            other=origin.follows,
            date=dt.date.fromisoformat(origin.date),
            **fields,
        )
    if origin.in_table:
        return phrase(
            "{currency} {rate:g}% (in its table of {date})", date=dt.date.fromisoformat(origin.date), **fields
        )
    return phrase("{currency} {rate:g}% (set on {date})", date=dt.date.fromisoformat(origin.date), **fields)


def _unknown_leader(name: str, model: Model) -> Message:
    return problem(
        "bad-spread-to",
        "a curve of the book is a spread to {leader}, which the model {model} lacks; add that curve to the model, or "
        "give parameters without that spread_to",
        leader=name,
        model=model.name,
    )


def _key(name: str) -> str:
    return f'"{name}"' if "@" in name else name


def _missing_parameter(table: str) -> Message:
    if table == f"[curve.{RATE_VOLATILITY}]":
        return problem(
            "missing-parameter",
            "missing parameter: caps and floors need {table} for their volatility; copy that table's placeholders "
            "from {defaults}, or estimate it from NVOL quotes",
            table=table,
            defaults=str(DEFAULT_FILE),
        )
    return problem(
        "missing-parameter",
        "missing parameter: the book needs {table}; add it, estimate it with `kopeck estimate`, or leave out "
        "{arg.params} to use the defaults",
        table=table,
    )


def _fallback_notes(borrowed: dict[str, str]) -> list[Message]:
    """`borrowed` gives the table that serves each factor without one of its own."""
    notes = []
    if curves := [curve for curve in borrowed if ":" not in curve]:
        taken = [phrase("{curve} takes those of {table}", curve=curve, table=borrowed[curve]) for curve in curves]
        notes.append(
            warning(
                "borrowed-parameters",
                "some curves have no parameters of their own: {curves}; add {tables}",
                curves=format_list(taken, 30),
                tables=format_list([f"[curve.{_key(curve)}]" for curve in curves], 30),
            )
        )
    if smiles := [factor for factor in borrowed if ":" in factor]:
        notes.append(
            warning(
                "borrowed-smile-parameters",
                "{factors} have no parameters of their own and take those of USDRUB",
                factors=format_list(smiles),
            )
        )
    return notes


def _placeholder_notes(tables: dict[str, Provenance]) -> list[Message]:
    notes = []
    if guessed := [name for name, table in tables.items() if set(table.placeholders) - {"liquidity"}]:
        notes.append(
            warning(
                "placeholder-parameters",
                "the risk parameters of {factors} are placeholders, not estimates",
                factors=format_list(guessed, 30),
            )
        )
    if any("liquidity" in table.placeholders for table in tables.values()):
        notes.append(
            warning(
                "placeholder-liquidity",
                "the liquidity limits are placeholders: they cannot be estimated from prices, so set your own",
            )
        )
    return notes
