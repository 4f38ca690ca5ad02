"""The risk parameters of clause 5.1, as a TOML file."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Literal

import pandas as pd
from pydantic import AfterValidator, ConfigDict, Field

from curves.model.model import Model
from curves.term_structures.curve import KEY_TENORS
from marketdata.base.errors import refuse, some
from marketdata.base.messages import Message, Phrase, phrase, uncoded
from marketdata.base.reading import path_text
from marketdata.base.toml import Settings, read_toml, validate

COMPONENTS = ("shift", "twist", "butterfly")
ParameterSource = str | os.PathLike[str] | None
RATE_VOLATILITY = "NVOL"
"""The table that serves every `NVOL:INDEX` factor without one of its own."""
DEFAULT_FILE = Path(__file__).with_name("default_parameters.toml")


def _one_a_tenor(shape: tuple[float, ...]) -> tuple[float, ...]:
    if len(shape) != len(KEY_TENORS):
        raise ValueError(f"has {len(shape)} entries; give one for each of the {len(KEY_TENORS)} key tenors, ON to 10Y")
    return shape


def _in_percent(rate: float) -> float:
    if 0 < rate < 0.5:
        raise ValueError(f"looks like a decimal; risk rates are in percent, so write {100 * rate:g}")
    return rate


Number = Annotated[float, Field(strict=True, ge=-1e18, le=1e18)]
Positive = Annotated[Number, Field(gt=0)]
Size = Annotated[Number, Field(ge=0)]
Limit = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=True)]
"""`inf` switches a liquidity add-on off."""
Shape = Annotated[tuple[Number, ...], AfterValidator(_one_a_tenor)]


class Provenance(Settings):
    """Where a table's values came from, and which of its keys are placeholders rather than estimates."""

    source: str = ""
    placeholders: tuple[str, ...] = ()


class Sigmas(Settings):
    """Daily volatilities in basis points (0.01 points for a volatility curve)."""

    shift: Size
    twist: Size
    butterfly: Size
    error_stb: Size
    error_model: Size


class LiquidityLimits(Settings):
    """L: the scenario result, in roubles, that can be hedged in one day."""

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


class CurrencyParameters(Provenance):
    """FXRate in percent, the horizon in days, and L in units of the currency."""

    rate: Annotated[Size, Field(lt=100), AfterValidator(_in_percent)]
    horizon: Positive
    liquidity: Limit


class Horizons(Settings):
    """Time_IR and Time_FXVL, in days."""

    ir: Positive
    vol: Positive | None = None


def fallback_table(factor: str, model: Model) -> str | None:
    """The table that serves a factor without one of its own.

    For a volatility that is its kind's, such as `ATM`, and for a term index's other tenor the main tenor's. A
    currency's overnight curve and the index curve that discounts it serve each other.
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
    """A parameter file."""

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

    @property
    def label(self) -> str | Phrase:
        """The name of these parameters in a report."""
        return phrase("the default set") if self.file == "the default set" else self.file

    def table_for(self, factor: str, model: Model) -> str | None:
        """The name of the table that a factor takes: its own, or else its stand-in's."""
        if factor in self.curve:
            return factor
        other = fallback_table(factor, model)
        return other if other in self.curve else None

    def of_curve(self, factor: str, model: Model) -> CurveParameters:
        """The parameters of a factor that `require` has let through."""
        return self.curve[self.table_for(factor, model) or factor]

    def leader(self, factor: str, model: Model) -> str:
        """The overnight curve whose scenarios move a curve too (clause 2.3.1.3.1); the factor itself if none does."""
        table = self.table_for(factor, model)
        if factor not in model.curve or (table is not None and self.curve[table].outright):
            return factor
        return model.overnight_curve(factor)

    def tables(self, factors: Iterable[str], model: Model) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The scalars of some curves, and those of the currencies, for a report."""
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
                "limit": each.liquidity,
                "placeholders": ", ".join(each.placeholders),
            }
            for name, each in self.fx.items()
        ]
        return pd.DataFrame(curves), pd.DataFrame(currencies)

    def require(self, factors: Sequence[str], currencies: Sequence[str], model: Model) -> list[Message]:
        """Refuse in one go all the parameters that a book needs and the file lacks. Returns what a user should know.

        `factors` are those that the book depends on. Each curve needs a table for its overnight curve too.
        """
        overnight = [model.overnight_curve(factor) for factor in factors if factor in model.curve]
        taken = {factor: self.table_for(factor, model) for factor in (*overnight, *factors)}
        missing = [f"[curve.{_key(factor.partition(':')[0])}]" for factor, table in taken.items() if table is None]
        missing += [f"[fx.{currency}]" for currency in currencies if currency not in self.fx]
        if self.horizon.vol is None and any(factor not in model.curve for factor in factors):
            missing.append("horizon.vol")
        refuse([uncoded("error", _missing(each), self.file) for each in dict.fromkeys(missing)])
        acting = {*factors, *(self.leader(factor, model) for factor in factors)}
        taken = {factor: table for factor, table in taken.items() if factor in acting}
        tables: dict[str, Provenance] = {factor: self.curve[str(table)] for factor, table in taken.items()}
        tables |= {currency: self.fx[currency] for currency in currencies}
        borrowed = {factor: str(table) for factor, table in taken.items() if table not in (factor, RATE_VOLATILITY)}
        return _borrowing_notes(borrowed) + _placeholder_notes(tables)


def _key(name: str) -> str:
    return f'"{name}"' if "@" in name else name


def _missing(table: str) -> str:
    if table == f"[curve.{RATE_VOLATILITY}]":
        mend = f"copy that table's placeholders from {DEFAULT_FILE}, or estimate it from NVOL quotes"
        return f"missing parameter: caps and floors need {table} for their volatility; {mend}"
    mend = "add it, estimate it with `kopeck estimate`, or go without this file for the defaults"
    return f"missing parameter: the book needs {table}; {mend}"


def _borrowing_notes(borrowed: dict[str, str]) -> list[Message]:
    """`borrowed` gives the table of each factor that lacks its own."""
    notes = [
        uncoded("warning", f"{curve} has no parameters of its own and takes those of {table}; add [curve.{curve}]")
        for curve, table in borrowed.items()
        if ":" not in curve
    ]
    if smiles := [factor for factor in borrowed if ":" in factor]:
        notes.append(uncoded("warning", f"{some(smiles)} have no parameters of their own and take those of USDRUB"))
    return notes


def _placeholder_notes(tables: dict[str, Provenance]) -> list[Message]:
    notes = []
    if guessed := [name for name, table in tables.items() if set(table.placeholders) - {"liquidity"}]:
        notes.append(uncoded("warning", f"the risk parameters of {some(guessed, 30)} are placeholders, not estimates"))
    if any("liquidity" in table.placeholders for table in tables.values()):
        notes.append(uncoded("warning", "liquidity limits are placeholders: prices cannot give them, so set your own"))
    return notes


def load_parameters(source: ParameterSource) -> tuple[RiskParameters, list[Message]]:
    """A parameter file; without one, the default set and a notice that says so."""
    if source is None:
        notice = (
            "no --params given: the default parameters are used. They are estimated from public data, and are not NCC's"
        )
        return validate(RiskParameters, read_toml(DEFAULT_FILE) | {"file": "the default set"}, DEFAULT_FILE.name), [
            uncoded("warning", notice)
        ]
    return validate(RiskParameters, read_toml(Path(source)) | {"file": path_text(source)}, path_text(source)), []


Limits = LiquidityLimits  # noqa  # forwarded
Parameters = RiskParameters  # noqa  # forwarded
