"""Checks of trades' terms that hold for every product. A product's own checks are in its record.

Terms that are missing or contradict each other are flagged on the table. Terms that have no effect get a warning.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from curves.model.model import Model
from instruments.base.cells import NOTIONAL_SCHEDULE, is_amortising, is_filled
from instruments.base.product import (
    FIXED_LEG_COLUMNS,
    FLOATING_LEG_COLUMNS,
    ONE_PERIOD,
    PAY_OR_RECEIVE,
    SECOND_LEG_COLUMNS,
    TradeGroup,
    months_in,
)
from instruments.base.ticket import ATM
from instruments.products import PRODUCTS, has_trait, products_in
from instruments.trades.notionals import ONLY_SCHEDULED_PRODUCTS, TWO_SCHEDULES
from instruments.trades.table import (
    FX_RATE_COLUMNS,
    LAG_COLUMNS,
    LONGEST_LAG,
    STRIKE_WORDS,
    TRADES,
    USED_BY,
    market_strike_cells,
    par_cells,
    par_is_forward,
)
from marketdata.base.arrays import Ints, Mask
from marketdata.base.days import month_of
from marketdata.base.messages import Message, Text, counted, format_list, problem, warning
from marketdata.tables.columns import one_of
from marketdata.tables.table import Table

ParAllowed = Literal["never", "tickets", "any"]
"""Which trades may say `par`: none, as in a ledger; only tickets, as beside a book; or all, as in orders."""
_PRODUCT_COLUMNS = [
    column.name
    for column in TRADES.columns
    if column.name in USED_BY and column.name not in ("second_index", "amortisation", NOTIONAL_SCHEDULE)
]
"""The columns that get a warning on a product which does not use them. The three that are left out are refused."""


def check_terms(table: Table) -> None:
    """Flag the terms that are missing or contradict each other. These checks need no market."""
    for product in products_in(table):
        product.reclassify(table)
    products, names = products_in(table), table["product"]
    _check_sides(table)
    for column in dict.fromkeys(column for product in products for column in product.required):
        needs = one_of(names, *(product.name for product in products if column in product.required))
        table.flag(
            needs & ~is_filled(table, column),
            column,
            lambda at: problem("blank-cell", "the cell is blank, but {product} needs it", product=names[at]),
        )
    _check_numbers(table)
    if "second_index" in table.headers:
        table.flag(
            is_filled(table, "second_index") & has_trait(table, lambda product: "second_index" not in product.columns),
            "second_index",
            lambda at: problem("no-second-leg", "{product} has no second floating leg", product=names[at]),
        )
    if "amortisation" in table.headers or NOTIONAL_SCHEDULE in table.headers:
        _check_changing_notionals(table)
    if "rate_cut_off" in table.headers:
        table.flag(
            is_filled(table, "rate_cut_off") & is_filled(table, "lockout"),
            "rate_cut_off",
            problem("two-lockouts", "give rate_cut_off or lockout, not both; a rate_cut_off of 5 is a lockout of 4"),
        )
    for product in products:
        product.check_terms(table)


def _check_sides(table: Table) -> None:
    says_pay_or_receive = one_of(table["side"], *PAY_OR_RECEIVE)
    table.flag(
        ~says_pay_or_receive & has_trait(table, lambda product: product.sides == PAY_OR_RECEIVE),
        "side",
        problem("wrong-side", "the side of a swap is pay or receive, and refers to the fixed rate"),
    )
    table.flag(
        says_pay_or_receive & has_trait(table, lambda product: product.sides != PAY_OR_RECEIVE),
        "side",
        problem("wrong-side", "the side of an FX trade or an option is buy or sell"),
    )


def _check_numbers(table: Table) -> None:
    table.flag(
        table["notional"] <= 0,
        "notional",
        problem("not-positive", "the notional must be above zero; the side gives the direction"),
    )
    for name in (name for name in FX_RATE_COLUMNS if name in table.headers):
        if (wrong := table[name] <= 0).any():
            wrong &= has_trait(table, lambda product: not product.is_on_index)
            table.flag(wrong, name, problem("not-positive", "an FX rate must be above zero"))
    if "premium" in table.headers:
        table.flag(
            (np.nan_to_num(table["premium"]) != 0) & ~is_filled(table, "premium_date"),
            "premium_date",
            problem("blank-cell", "the cell is blank; say when the premium is paid"),
        )
    for name in (name for name in LAG_COLUMNS if name in table.headers):
        table.flag(
            is_filled(table, name) & ~np.isin(table[name], range(LONGEST_LAG + 1)),
            name,
            problem("bad-lag", "this must be a whole number of business days from 0 to {most}", most=LONGEST_LAG),
        )


def _check_changing_notionals(table: Table) -> None:
    amortising, scheduled = is_amortising(table), is_filled(table, NOTIONAL_SCHEDULE)
    constant = has_trait(table, lambda product: not product.has_schedule)
    for name, changes in (("amortisation", amortising), (NOTIONAL_SCHEDULE, scheduled)):
        table.flag(changes & constant, name, ONLY_SCHEDULED_PRODUCTS)
    table.flag(amortising & scheduled, "amortisation", TWO_SCHEDULES)


def check_par(table: Table, allowed: Mask | np.bool_) -> None:
    """Flag `par` on trades where it is not `allowed`, where the product has no such par value, or twice in a trade."""
    unknowns = np.zeros(len(table), dtype=int)
    for name, where in par_cells(table).items():
        table.flag(
            where & ~allowed,
            name,
            problem("par-in-book", "par would give a booked trade a new rate each day; give the rate that was dealt"),
        )
        solved = where & ~par_is_forward(table, name)
        solvable = one_of(table["product"], *(each.name for each in PRODUCTS.values() if name in each.par_columns))
        table.flag(solved & ~solvable, name, problem("no-par-value", "this product has no par value in this column"))
        unknowns += solved
        table.flag(
            solved & (unknowns > 1), name, problem("two-par-terms", "only one of a trade's rate and spreads can be par")
        )


def check_market_strikes(table: Table, allowed: Mask | np.bool_) -> None:
    """Flag `atm` and deltas on trades where they are not `allowed`, or where the product has no such strike."""
    for name, where in market_strike_cells(table).items():
        table.flag(
            where & ~allowed,
            name,
            problem(
                "market-strike-in-book",
                "atm or a delta would give a booked trade a new strike each day; give the strike that was dealt",
            ),
        )
        has_strike = one_of(table["product"], *USED_BY[name])
        table.flag(where & ~has_strike, name, problem("no-such-strike", "this product has no such strike; remove it"))
        has_delta = one_of(table["product"], *(each.name for each in PRODUCTS.values() if each.delta_sign(name)))
        table.flag(
            where & has_strike & ~has_delta & (table[name] != STRIKE_WORDS[ATM]),
            name,
            problem("no-delta-strike", "only the strike of one FX call or put can be a delta; give a number or atm"),
        )


def unused_term_warnings(table: Table) -> Iterator[Message]:
    """A warning for each column that some trades fill although it has no effect on them."""
    for name in (name for name in _PRODUCT_COLUMNS if name in table.headers):
        if not (filled := is_filled(table, name)).any():
            continue
        if (unused := filled & ~_says_no(table, name) & _is_unused(table, name)).any():
            first = int(unused.argmax())
            yield warning(
                "unused-term",
                "{column} is ignored where the product has no use for it: {count}, first in {file}, row {row}",
                column=name,
                count=count_trades(unused),
                file=table.file_of(first),
                row=int(table.rows[first]),
            )


def count_trades(where: Mask) -> Text:
    """The number of trades in a mask, in words such as `2 trades`."""
    return counted("{n:,} trade", "{n:,} trades", int(np.count_nonzero(where)))


def _says_no(table: Table, name: str) -> Mask:
    """Whether each cell is `no`, zero or the default rule, which asks for nothing."""
    cells = table[name]
    if isinstance(cells, pd.Categorical):
        return one_of(cells, "no", "modified_following")
    return np.asarray(cells == 0) if cells.dtype.kind == "f" else np.zeros(len(table), dtype=bool)


def _is_unused(table: Table, name: str) -> Mask:
    """Whether each trade's product, or its other terms, leave a column without effect."""
    unused = ~one_of(table["product"], *USED_BY[name])
    if name == "settlement_currency":  # On an index it may name the index's currency, which `term_warnings` checks.
        unused &= has_trait(table, lambda product: not product.is_on_index)
    elif name == "payment_lag" and "float_payment_lag" in table.headers:
        has_fixed_leg = one_of(table["product"], *USED_BY["fixed_payment_lag"]) & ~is_filled(table, "second_index")
        unused |= (
            is_filled(table, "float_payment_lag")
            & (is_filled(table, "fixed_payment_lag") | ~has_fixed_leg)
            & is_filled(table, "index")
        )
    elif name == "observation_shift":
        unused |= np.nan_to_num(table["lookback"]) == 0
    elif name in FLOATING_LEG_COLUMNS:
        unused |= ~is_filled(table, "index")
    elif name in SECOND_LEG_COLUMNS:
        unused |= ~is_filled(table, "second_index")
    elif name in FIXED_LEG_COLUMNS:
        unused |= is_filled(table, "second_index")
    for product in products_in(table):
        if (overridden := product.overridden_cells(table, name)) is not None:
            unused |= overridden
    return unused


def term_warnings(table: Table, groups: Sequence[TradeGroup], model: Model) -> Iterator[Message]:
    """Warnings about terms that are valid, but do less than the person who booked them may expect."""

    def ids(parts: Sequence[Ints]) -> Text | None:
        return format_list(table["id"][np.sort(np.concatenate(parts))]) if any(map(len, parts)) else None

    fixed_once = defaultdict(list)
    for group in groups:
        for name, rows in _longer_than_index_tenor(group, model):
            fixed_once[name].append(rows)
    for name, parts in fixed_once.items():
        if trades := ids(parts):
            yield warning(
                "term-rate-fixes-once",
                "{index} fixes once for the whole term and is not compounded: {trades}",
                index=name,
                trades=trades,
            )
    if trades := ids([_never_repaid(group) for group in groups]):
        yield warning(
            "amortisation-has-no-effect",
            "amortisation does nothing in one period; give a shorter float_frequency: {trades}",
            trades=trades,
        )
    if trades := ids([_repaid_in_first_week(group) for group in groups]):
        yield warning(
            "amortisation-in-first-week",
            "amortisation repays a part within a week of the start; check roll and stub: {trades}",
            trades=trades,
        )
    if trades := ids([_settled_in_other_currency(table, group, model) for group in groups]):
        yield warning(
            "settlement-currency-ignored",
            "settlement_currency is ignored, and flows are paid in the index's currency: {trades}",
            trades=trades,
        )


def _longer_than_index_tenor(group: TradeGroup, model: Model) -> Iterator[tuple[str, Ints]]:
    """For each term rate, the trades that have a single period on it which is longer than the rate's own tenor."""
    for name in group.conventions.indices:
        index = model.indices[name]
        if index.kind == "term" and group.product.floating_frequency(group.conventions, name, model) == ONE_PERIOD:
            yield name, group.trades[month_of(group.end) - month_of(group.start) > months_in(index.period) + 1]


def _never_repaid(group: TradeGroup) -> Ints:
    if group.notionals is None or group.conventions.notionals != "amortisation":
        return group.trades[:0]
    return np.asarray(group.trades[group.notionals.last() == 1])


def _repaid_in_first_week(group: TradeGroup) -> Ints:
    """An end that was typed already rolled leaves a stub of a few days, after which a whole part is repaid."""
    if group.notionals is None or group.conventions.notionals != "amortisation":
        return group.trades[:0]
    first_week = group.notionals.average(group.notionals.profile, group.start, group.start + 7)
    return np.asarray(group.trades[first_week < 1])


def _settled_in_other_currency(table: Table, group: TradeGroup, model: Model) -> Ints:
    if "settlement_currency" not in table.headers or not group.product.is_on_index:
        return group.trades[:0]
    own = model.indices[group.conventions.rate_index].currency
    return group.trades[~one_of(table["settlement_currency"][group.trades], "", own)]
