"""How a column is shown to people: its heading, its unit, its decimals and the text of its cells."""

import datetime as dt
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from reports.language import N_, _, date_text, number_text, translate_term
from reports.vocabulary import CODED_COLUMNS


@dataclass(frozen=True)
class Format:
    """A column's unit, decimals and heading. The heading defaults to the column's name."""

    unit: str = ""
    decimals: int = 2
    label: str = ""


ROUBLES = Format(N_("RUB"))
PERCENT = Format("%", 4)

_AMOUNTS = (
    "market_risk liquidity_risk requirement risk_netting collateral security_level requirement_before "
    "requirement_after security_level_before security_level_after call excess margin_share margin_saved"
)
COMMON_FORMATS: Mapping[str, Format] = {
    **dict.fromkeys(_AMOUNTS.split(), ROUBLES),
    **dict.fromkeys(("zero", "forward", "par_rate", "rate"), PERCENT),
    "im": Format(N_("RUB"), label=N_("IM")),
    "im_before": Format(N_("RUB"), label=N_("IM before")),
    "im_after": Format(N_("RUB"), label=N_("IM after")),
    "im_change": Format(N_("RUB"), label=N_("IM change")),
    "placeholder_addon": Format(N_("RUB"), label=N_("made-up add-on")),
    "placeholder_addon_before": Format(N_("RUB"), label=N_("made-up add-on before")),
    "placeholder_addon_after": Format(N_("RUB"), label=N_("made-up add-on after")),
    "mva": Format(N_("RUB"), label=N_("MVA")),
    "mtm": Format(N_("RUB"), label=N_("MtM")),
    "npv": Format(N_("pool currency"), label=N_("NPV")),
    "npv_rub": Format(N_("RUB"), label=N_("NPV")),
    "vm": Format(N_("pool currency"), label=N_("VM")),
    "vm_accumulated": Format(N_("pool currency"), label=N_("VM accumulated")),
    "discount": Format(decimals=9),
    "quote": Format(decimals=4),
    "residual_bp": Format(N_("bp"), 6, N_("residual")),
}
_DATE_COLUMNS = ("start", "end")
"""Columns of text whose cells may be ISO dates."""

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Users' text without the control characters that would steer a terminal or reorder a line."""
    return _UNPRINTABLE.sub(" ", text)


def format_of(column: str, formats: Mapping[str, Format]) -> Format:
    """A result's own format for a column, or else the common one."""
    return formats.get(column) or COMMON_FORMATS.get(column, Format())


def heading(column: str, formats: Mapping[str, Format], report: str = "") -> tuple[str, str]:
    """A column's heading and its unit. Each market has its own terms, so the name of the `report` may change them."""
    style = format_of(column, formats)
    return printable(translate_term(style.label or column.replace("_", " "), report)), translate_term(style.unit)


def is_number(column: pd.Series) -> bool:
    """Whether a column is aligned to the right."""
    return column.dtype.kind in "fiu"


def cell_texts(column: pd.Series, formats: Mapping[str, Format]) -> list[str]:
    """A column's cells as people read them; a blank is an empty string."""
    if column.dtype.kind in "fiu":
        pattern = f"z,.{format_of(str(column.name), formats).decimals}f" if column.dtype.kind == "f" else ","
        return ["" if pd.isna(value) else number_text(format(value, pattern)) for value in column]
    if column.dtype.kind == "M":
        clock = " %H:%M:%S" if (column.dropna() != column.dropna().dt.normalize()).any() else ""
        return ["" if pd.isna(value) else date_text(value) + value.strftime(clock) for value in column]
    if column.dtype.kind == "b":
        return ["" if pd.isna(value) else _("yes") if value else _("no") for value in column]
    name = str(column.name)
    return ["" if pd.isna(value) else printable(_cell_text(name, value)) for value in column]


def iso_date_text(text: str) -> str:
    """An ISO date as the current language writes it. Any other text stays as it is."""
    with suppress(ValueError):
        return date_text(dt.date.fromisoformat(text)) if text.count("-") == 2 else text
    return text


def _cell_text(column: str, value: object) -> str:
    """Only a column of the product's own codes is translated, since any other may hold a user's text."""
    if column in _DATE_COLUMNS:
        return iso_date_text(str(value))
    if column not in CODED_COLUMNS:
        return str(value)
    # A cell of `flags` holds several codes. Elsewhere a name may follow the code, as in `fx_delta CNY`.
    words = str(value).split(" ")
    count = len(words) if column == "flags" else 1
    return " ".join([*(_code_text(column, word) for word in words[:count]), *words[count:]])


def _code_text(column: str, code: str) -> str:
    term = code.replace("_", " ")
    return code if (translation := translate_term(term, column)) == term else translation
