"""The input tables of the futures methodology, and the checks that need only one table."""

import numpy as np

from margin.exchange_rules import flag_unordered_tiers
from marketdata.base.messages import format_list, problem, warning
from marketdata.inputs import TableSet
from marketdata.publishers.exchange_tables import (
    ISS_FUTURES,
    ISS_OPTIONS,
    KEY_TERM_PARAMETERS,
    MARGIN_RATES,
    STATIC_PARAMETERS,
)
from marketdata.tables.exchange_columns import (
    POSITION_EXTRAS,
    flag_below,
    flag_dated_repeats,
    flag_not_count,
    flag_not_positive,
    flag_outside,
    flag_unread_side,
    is_one_of,
    name_column,
    numbers,
    optional,
    required,
    warn_of_fractions,
    yes_or_no,
)
from marketdata.tables.schema import Column, Schema
from marketdata.tables.table import Table

DAYS_A_YEAR = 365
RATES, LIMITS = ("mr1", "mr2", "mr3"), ("lk1", "lk2")
LEVELS = ("section", "firm", "settlement_code")
PUBLISHED_MARGINS = ("published_buy", "published_sell", "published_synthetic")
_MAX_CURVES = 21
_TYPES = {"future": ("futures", "fut", "f", "фьючерс"), "call": ("c", "колл"), "put": ("p", "пут")}
_RULES = {"netting": ("net", "нетто"), "half_netting": ("half", "halfnetting", "полунетто")}
_ROW = [
    name_column("settlement_code", "расчетный код"),
    name_column("firm", "фирма"),
    name_column("section", "раздел", "account", "счет"),
    Column("contract", "text", required=True, aliases=("контракт", "secid", "ticker", "инструмент", "тикер")),
    Column("quantity", "number", required=True, aliases=("количество", "кол-во", "qty")),
    Column("price", "number", aliases=("цена",)),
    Column("kind", "choice", choices={"position": ("trade", "позиция"), "order": ("заявка",)}),
]

_MARKET_SCHEMAS = {
    "contracts": Schema(
        "futures contracts",
        [
            *required("text", "id underlying"),
            Column("type", "choice", required=True, choices=_TYPES),
            *required("date", "expiry"),
            Column("price", "number", required=True, gaps=True),
            *required("number", "step step_value"),
            Column("lot", "number", required=True, gaps=True),
            *optional("text", "future name"),
            *optional("number", " ".join(("strike", *PUBLISHED_MARGINS))),
            Column("vol", "percent", aliases=("volatility",)),
            yes_or_no("spread"),
            Column("date", "date"),
        ],
    ),
    "underlyings": Schema(
        "futures underlyings",
        [
            *required("text", "underlying"),
            *optional("number", "spot"),
            *optional("percent", "mr1 mr2 mr3"),
            *optional("number", "lk1 lk2"),
            *optional("percent", "r scen_up scen_down"),
            *optional("fraction", "somc window_size"),
            Column("group", "text"),
            *optional("number", "volat_num exercise_periods spread_exit"),
            Column("date", "date"),
        ],
    ),
    "key_terms": Schema(
        "futures key terms",
        [*required("text", "underlying"), *required("number", "days"), *optional("percent", "ir vr vvr")],
    ),
}
_MEMBER_SCHEMAS = {
    "positions": Schema("futures positions", _ROW, unread=POSITION_EXTRAS),
    "what_if": Schema("futures what-if orders", _ROW, unread=POSITION_EXTRAS),
    "firms": Schema(
        "futures firms",
        [
            name_column("firm", needed=True),
            Column("aggregation", "choice", choices=_RULES),
            Column("calendar", "choice", choices=_RULES),
            Column("weight", "fraction", aliases=("w", "w_br")),
            Column("exercise_periods", "number"),
        ],
    ),
    "sections": Schema(
        "futures sections",
        [
            name_column("section", needed=True),
            Column("weight", "fraction", aliases=("w", "w_cl")),
            *optional("number", "exercise_periods somc_factor trading_limit reserve_coeff"),
            yes_or_no("no_discount"),
            yes_or_no("spreads"),
        ],
    ),
    "variation": Schema(
        "futures variation margin",
        [*required("text", "section underlying"), *optional("number", "vm_intraday vm_close")],
    ),
}


def _check_listed(table: Table) -> None:
    flag_dated_repeats(table, "id")
    flag_not_positive(table, "step", "step_value", "lot", *PUBLISHED_MARGINS)


def _check_contracts(table: Table) -> None:
    _check_listed(table)
    flag_outside(table, 0, 2000, "vol")
    option, future = is_one_of(table, "type", "call", "put"), is_one_of(table, "type", "future")
    price, strike = numbers(table, "price"), numbers(table, "strike")
    table.flag(
        option & ~(strike > 0),
        "strike",
        problem("option-without-strike", "an option needs a strike above zero; fill it in"),
    )
    table.flag(
        future & (strike > 0),
        "strike",
        problem("future-with-strike", "a future has no strike; is this a call or a put?"),
    )
    table.flag(
        future & np.isnan(numbers(table, "lot")),
        "lot",
        problem("future-without-lot", "a future needs a lot; fill it in"),
    )
    table.flag(
        option & (price < 0),
        "price",
        problem("negative-option-price", "an option's price cannot be negative; check the cell"),
    )
    unpriced = np.isnan(price) & (~option | np.isnan(numbers(table, "vol")))
    table.flag(
        unpriced,
        "price",
        problem("no-settlement-price", "the settlement price is needed; only an option with a vol may be without one"),
    )
    if low := table.frame["id"][option & (numbers(table, "vol") < 1)].tolist():
        table.notes.append(
            warning(
                "volatility-under-one-percent",
                "the vol of {contracts} is under 1%. It is read in percent, so write 30 for 30%",
                contracts=format_list(low),
            )
        )


def _check_parameters(table: Table) -> None:
    flag_dated_repeats(table, "underlying")
    flag_not_positive(table, "spot", "mr1")
    flag_unordered_tiers(table, RATES)
    flag_unordered_tiers(table, LIMITS)
    flag_below(table, 0, "r", "somc", "window_size", "scen_up", "scen_down")
    flag_not_count(table, 0, "exercise_periods", "spread_exit")
    curves = numbers(table, "volat_num", 3)
    not_odd = problem(
        "bad-volatility-curve-count",
        "must be an odd number from 1 to {most}: the base curve, and as many curves above it as below it",
        most=_MAX_CURVES,
    )
    table.flag((curves % 2 != 1) | (curves < 1) | (curves > _MAX_CURVES), "volat_num", not_odd)


def _check_underlyings(table: Table) -> None:
    _check_parameters(table)
    warn_of_fractions(table, "mr1")
    for column in ("somc", "window_size"):
        if large := table.frame["underlying"][numbers(table, column) > 1].tolist():
            table.notes.append(
                warning(
                    "factor-over-one",
                    "the {column} of {underlyings} is over 1. It is a plain factor, so write 0.1 for a tenth",
                    column=column,
                    underlyings=format_list(large),
                )
            )


def _check_key_terms(table: Table) -> None:
    table.flag_repeats(["underlying", "days"])
    flag_below(table, 0, "days")
    flag_outside(table, 0, 100, "ir", "vr", "vvr")
    warn_of_fractions(table, "vr")


def _check_settings(table: Table, level: str) -> None:
    table.flag_repeats([level])
    flag_outside(table, 0, 1, "weight")
    flag_not_count(table, 0, "exercise_periods")
    if level == "section":
        flag_outside(table, 0, 5, "somc_factor")
        flag_below(table, 0, "reserve_coeff")


MARKET_TABLES = TableSet(
    _MARKET_SCHEMAS,
    checks={
        "contracts": _check_contracts,
        "underlyings": _check_underlyings,
        "key_terms": _check_key_terms,
        ISS_FUTURES: _check_listed,
        ISS_OPTIONS: _check_listed,
        STATIC_PARAMETERS: _check_parameters,
        MARGIN_RATES: _check_parameters,
        KEY_TERM_PARAMETERS: _check_key_terms,
    },
    publications=(ISS_FUTURES, ISS_OPTIONS, MARGIN_RATES, STATIC_PARAMETERS, KEY_TERM_PARAMETERS),
)
"""The tables that describe the market. Stress collateral reads them too."""
TABLES = MARKET_TABLES | TableSet(
    _MEMBER_SCHEMAS,
    checks={
        "positions": flag_unread_side,
        "what_if": flag_unread_side,
        "firms": lambda table: _check_settings(table, "firm"),
        "sections": lambda table: _check_settings(table, "section"),
        "variation": lambda table: table.flag_repeats(["section", "underlying"]),
    },
)
