"""What the product, the instrument and the direction in the terminal's export mean. All is inferred from samples."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from instruments.products import PRODUCTS
from instruments.trades.table import TRADES
from marketdata.base.errors import InputError
from marketdata.base.messages import (
    Text,
    format_list,
    problem,
    showing_flags,
)
from marketdata.base.words import normalize_code, normalize_word
from marketdata.tables.schema import CURRENCIES, INDICES

TERMINAL_PRODUCTS = {
    "fx_fwd": "FXFWD",
    "fx_ndf": "NDF",
    "fx_swap": "FXSWAP",
    "irs": "IRS",
    "ois": "OIS",
    "xccy": "XCCY",
    "basis": "BASIS",
    "basis_swap": "BASIS",
    "cap": "CAP",
    "floor": "FLOOR",
}
"""The product that each of the terminal's names stands for."""
OUTRIGHTS = ("FXFWD", "NDF")
FX_PRODUCTS = (*OUTRIGHTS, "FXSWAP")
RATE_OPTIONS = ("CAP", "FLOOR")
_OUTRIGHT = {"buy": "buy", "sell": "sell"}
_FIXED_LEG = {"pay_fixed": "pay", "receive_fixed": "receive"}
_PREMIUM_LEG = {"pay_fixed": "buy", "receive_fixed": "sell"}
# Buy and Sell are absent for two-currency swaps on purpose: no source says which leg the buyer pays.
_DIRECTIONS = {
    **dict.fromkeys(OUTRIGHTS, _OUTRIGHT),
    "FXSWAP": {"buy_sell": "sell", "sell_buy": "buy"},
    **dict.fromkeys(("IRS", "OIS", "XCCY"), _FIXED_LEG),
    **dict.fromkeys(RATE_OPTIONS, _OUTRIGHT | _PREMIUM_LEG),
}
_OPPOSITE = {"pay": "receive", "buy": "sell", "pay_fixed": "receive_fixed", "buy_sell": "sell_buy"}
_OPPOSITE |= {second: first for first, second in _OPPOSITE.items()}
_SIDE_COLUMN = next(column for column in TRADES.columns if column.name == "side")
_BASE_FIRST = ("EUR", "GBP", "USD", "CHF", "CNY")
"""A pair's first currency is the one that stands earlier here."""
_INDEX_OF = {normalize_code(other): name for name, others in INDICES.items() for other in (name, *others)}
# The exchange still calls its dollar leg Libor; its quotes under that name build the curves against SOFR.
_INDEX_OF |= {"FR007CNYREPO": "FR007", "LIBORUSD3M": "SOFR"}
_AFTER_TENOR = re.compile(r".*?\b(?:tod|tom|spot|\d+[dwmy])\s*/\s*\d+[dwmy]\b\.?\s*(.+)", re.IGNORECASE)
_CAP_STRIKE = re.compile(r"\s+R\s+[\d.,]+%?$")


@dataclass(frozen=True, eq=False)
class MappingHint(Text):
    """How a user says what a word of the export means: with a flag on the command line, or with a key in Python."""

    flag: str
    key: str
    word: str
    meaning: str

    def __str__(self) -> str:
        if showing_flags():
            return f"--{self.flag} '{self.word}={self.meaning}'"
        return f'{{"trades": …, "{self.key}": {{"{self.word}": "{self.meaning}"}}}}'


class Instrument(NamedTuple):
    """The cells of the trades table that follow from an instrument's name. A blank is an empty string."""

    product: str
    pair: str = ""
    rate_index: str = ""
    second_index: str = ""
    is_inverted: bool = False
    """Whether `Сумма 1` is in the pair's second currency."""
    is_reversed: bool = False
    """Whether the leg that is named first is the one on `index`. The trade's side is then the opposite one."""


def parse_instrument(product: str, name: str, first_currency: str, second_currency: str) -> Instrument:
    """Read a name such as `IRS Tom/1Y RUB KeyRate`. Raises InputError."""
    if product in FX_PRODUCTS:
        named = re.search(r"\b([A-Z]{3})\s*/\s*([A-Z]{3})\b", name.upper())
        if named and named.groups() != (first_currency, second_currency):
            raise InputError(
                problem(
                    "export-currency-mismatch",
                    "{name!r} is not in {first} and {second}, in that order; check the row",
                    name=name,
                    first=first_currency,
                    second=second_currency,
                )
            )
        return Instrument(product, first_currency + second_currency)
    found = _AFTER_TENOR.fullmatch(name)
    if not found:
        raise InputError(
            problem(
                "export-bad-instrument",
                "no index is found in {name!r}; it should follow the tenor, as in 'IRS Tom/1Y RUB KeyRate'",
                name=name,
            )
        )
    if product not in ("XCCY", "BASIS"):
        return Instrument(product, rate_index=_index_name(_CAP_STRIKE.sub("", found[1])))
    legs = re.split(r"\s+/\s*|\s*/\s+", found[1])
    if len(legs) != 2:
        raise InputError(
            problem(
                "export-bad-instrument",
                "{name!r} does not name two legs, as 'XCCY Tom/1Y CNY / RUONIA Comp.' does",
                name=name,
            )
        )
    return _parse_two_legs(legs, first_currency, second_currency)


def _parse_two_legs(legs: list[str], first_currency: str, second_currency: str) -> Instrument:
    """A leg that is named by its currency alone is fixed."""
    first, second = (
        "" if normalize_code(leg) in (*CURRENCIES, first_currency, second_currency) else _index_name(leg)
        for leg in legs
    )
    if not (first or second):
        raise InputError(
            problem(
                "export-two-fixed-legs",
                "both legs are fixed, but the export has one rate; type this swap in a trades table",
            )
        )
    if first_currency == second_currency and first and second:
        return Instrument("BASIS", rate_index=second, second_index=first)
    ranked = sorted((first_currency, second_currency), key=lambda each: (*_BASE_FIRST, each).index(each))
    return Instrument(
        product="XCCY",
        pair="".join(ranked),
        rate_index=second or first,
        second_index=first if second else "",
        is_inverted=ranked[0] != first_currency,
        is_reversed=not second,
    )


def _index_name(name: str) -> str:
    return _INDEX_OF.get(normalize_code(name), normalize_code(name))


def parse_directions(directions: Mapping[str, str]) -> dict[tuple[str, str], str]:
    """The side of each product and direction that a user explains, as in `{"XCCY Buy": "pay"}`.

    Each entry also settles the opposite direction.
    """
    stated: dict[tuple[str, str], str] = {}
    implied: dict[tuple[str, str], str] = {}
    for key, meaning in directions.items():
        typed = max(
            (name for name in TERMINAL_PRODUCTS if normalize_word(str(key)).startswith(f"{name}_")), key=len, default=""
        )
        side = _SIDE_COLUMN.spellings.get(normalize_word(str(meaning)))
        if not typed or side is None:
            raise InputError(
                problem(
                    "bad-direction",
                    "{key}={meaning} cannot be read; give a product with its direction, and pay, receive, buy or "
                    "sell, as {example}",
                    key=key,
                    meaning=meaning,
                    example=MappingHint("direction", "directions", "XCCY Buy", "pay"),
                )
            )
        product, direction = TERMINAL_PRODUCTS[typed], normalize_word(str(key))[len(typed) + 1 :]
        if side not in PRODUCTS[product].sides:
            raise InputError(
                problem(
                    "bad-direction",
                    "{key}={meaning} does not fit; the side of this product is one of {sides}",
                    key=key,
                    meaning=meaning,
                    sides=format_list(PRODUCTS[product].sides),
                )
            )
        stated[product, direction] = side
        if direction in _OPPOSITE:
            implied[product, _OPPOSITE[direction]] = _OPPOSITE[side]
    return implied | stated


def trade_side(product: str, direction: str, instrument: Instrument, stated: Mapping[tuple[str, str], str]) -> str:
    """The side in the trades table, or a blank if neither the sample files nor the user says what it is.

    What the user says refers to the leg that is named first.
    """
    if side := stated.get((product, normalize_word(direction))):
        return _OPPOSITE[side] if instrument.is_reversed else side
    floating_only = bool(instrument.second_index)
    return "" if floating_only else _DIRECTIONS.get(product, {}).get(normalize_word(direction), "")
