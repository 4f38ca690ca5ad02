"""A member's positions and orders with its choices for firms and sections, ready for each level of accounts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from margin.futures.market import FuturesMarket, Listing
from margin.futures.netting import GivenRows, Rules, settlement_code_rules
from margin.futures.tables import LEVELS
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import plural, some
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import (
    categorical,
    category_codes,
    flag_inconsistent,
    flag_unknown,
    is_one_of,
    numbers,
    positions_in,
)
from marketdata.tables.exchange_columns import distinct_names as names
from marketdata.tables.table import Table

ONE_ACCOUNT = "MAIN"


def name_positions(positions: Table) -> None:
    """A level that is not given has one account for each of the level above, and at the top just one."""
    above = categorical(np.full(len(positions), ONE_ACCOUNT))
    for level in reversed(LEVELS):
        if (blank := is_one_of(positions, level, "")).all():
            positions.frame[level] = above
        else:
            positions.flag(blank, level, "is blank; fill it in or remove the row")
        above = positions.frame[level].array


def name_orders(orders: Table, positions: Table) -> None:
    """A what-if order belongs where the positions leave no doubt: a new blank account would net with nothing."""
    if not len(positions):
        name_positions(orders)
    if not any(is_one_of(orders, level, "").any() for level in LEVELS):
        return
    accounts = positions.frame[list(LEVELS)].drop_duplicates().astype(object)
    given = orders.frame[list(LEVELS)].to_numpy(dtype=object, copy=True)
    for typed in {tuple(row) for row in given if "" in row}:
        fitting, rows = accounts, (given == np.array(typed, dtype=object)).all(axis=1)
        for level, name in zip(LEVELS, typed, strict=True):
            if name in names(positions, level):
                fitting = fitting[fitting[level] == name]
        for at, level in enumerate(LEVELS):
            if not typed[at] and len(choices := fitting[level].unique()) == 1:
                given[rows, at] = choices[0]
            elif not typed[at]:
                orders.flag(rows, level, f"is blank, and could be {some(sorted(choices)) or 'a new one'}; name one")
                break
    for at, level in enumerate(LEVELS):
        orders.frame[level] = categorical(given[:, at])


@dataclass(frozen=True)
class MemberBook:
    """Positions, then what-if orders. `sections` has a row for each section, with the settings that apply to it."""

    names: dict[str, pd.Index]
    """The accounts of each level."""
    owner: dict[str, Ints]
    """For each level, the account of each section."""
    rules: dict[str, Rules]
    rows: GivenRows
    """At section level."""
    proposed: Mask
    """Which rows come from the what-if."""
    sections: pd.DataFrame

    def at(self, level: str, kept: Mask, filled: bool = False) -> GivenRows:
        """Some rows as a level sees them; `filled` turns the what-if orders into positions."""
        rows, account = self.rows, self.owner[level][self.rows.section]
        by_section = self.rules[level].half_netted[account] | (level == "section")
        order = rows.order & ~(self.proposed & filled)
        seen = replace(rows, account=account, order=order, somc_factor=rows.somc_factor * by_section)
        return seen[kept]


def check_book(inputs: Inputs, listing: Listing) -> Table:
    """Record the problems between the member's tables. Returns positions and what-if orders as one table."""
    positions, orders, variation = inputs["positions"], inputs["what_if"], inputs["variation"]
    name_positions(positions)
    name_orders(orders, positions)
    table = inputs.joined(positions, orders)
    listing.by_code(table, "contract")
    if not is_one_of(table, "contract", *listing.ids).all():
        known = listing.ids.append(names(listing.contracts, "name"))
        flag_unknown(table, "contract", known, "contracts")
        table.flag(
            ~is_one_of(table, "contract", *listing.ids, ""),
            "contract",
            "is the name of several contracts; give its code",
        )
    if positions.headers and not len(positions):
        inputs.warn(f"{positions.name} has no rows, so there is no margin of an account.")
    flag_inconsistent(table, [category_codes(table, "section")], "section", "firm")
    flag_inconsistent(table, [category_codes(table, "firm")], "firm", "settlement_code")
    for level in LEVELS:
        inputs.warn_of_twins(level, positions, orders)
    if len(positions) and len(new := names(orders, "section").difference(names(positions, "section"))):
        inputs.note(f"The what-if orders of {some(new)} stand alone, since no position is in that section.")
    for settings, level in ((inputs["firms"], "firm"), (inputs["sections"], "section")):
        inputs.warn_of_twins(level, table, settings)
        if len(idle := names(settings, level).difference(names(table, level))):
            inputs.warn(f"{settings.name} has settings for {plural(len(idle), level)} without positions: {some(idle)}.")
    flag_unknown(variation, "section", names(table, "section"), "positions, with a quantity of 0 if it is closed")
    flag_unknown(variation, "underlying", names(listing.contracts, "underlying"), "underlyings, with a contract")
    return table


def book_of(inputs: Inputs, table: Table, market: FuturesMarket, listed: pd.DataFrame, today: int) -> MemberBook:
    """The checked tables against one day's contracts."""
    contract = positions_in(table, "contract", market.id)
    table.flag(contract < 0, "contract", f"does not trade on {date_of(today)}; check its expiry and the date")
    negative = (contract >= 0) & market.is_option[contract] & (numbers(table, "price") < 0)
    table.flag(negative, "price", "an option's price cannot be negative; the quantity carries the sign")
    inputs.settle()
    accounts = {level: names(table, level) for level in LEVELS}
    section = positions_in(table, "section", accounts["section"])
    first = np.unique(section, return_index=True)[1]
    owner = {level: positions_in(table, level, accounts[level])[first] for level in LEVELS}
    firms = _settings(inputs["firms"], "firm", accounts["firm"])
    sections = _settings(inputs["sections"], "section", accounts["section"])
    for column in ("weight", "exercise_periods"):  # 3.7.1, 5.7.12: the firm's value stands in for the section's.
        sections[column] = sections[column].fillna(pd.Series(firms[column].to_numpy()[owner["firm"]]))
    sections["r_reserve"], sections["vm_close"] = fx_reserve(inputs, listed, accounts["section"])
    proposed = np.arange(len(table)) >= len(inputs["positions"])
    rows = GivenRows(
        account=section,
        section=section,
        contract=contract,
        quantity=numbers(table, "quantity"),
        price=_prices(inputs, table, market, contract, (sections["no_discount"] == "yes").to_numpy()[section]),
        order=is_one_of(table, "kind", "order") | proposed,
        somc_factor=sections["somc_factor"].fillna(1.0).to_numpy()[section],
    )
    rules = _rules(sections, firms, len(accounts["settlement_code"]))
    return MemberBook(names=accounts, owner=owner, rules=rules, rows=rows, proposed=proposed, sections=sections)


def _prices(inputs: Inputs, table: Table, market: FuturesMarket, contract: Ints, undiscounted: Mask) -> Floats:
    """The price from which each row's variation margin is still due."""
    settlement, is_future = market.price[contract], ~market.is_option[contract]
    price = np.where(np.isnan(numbers(table, "price")), settlement, numbers(table, "price"))
    if (far := is_future & (np.abs(price - settlement) > market.spot[contract] / 2)).any():
        named = some(market.id[np.unique(contract[far])].tolist())
        inputs.warn(f"A position or an order in {named} is priced far from the settlement price; check it.")
    return np.where(undiscounted & is_future, no_discount(price, settlement, numbers(table, "quantity")), price)


def no_discount(price: Floats, settlement: Floats, quantity: Floats) -> Floats:
    """5.3: a future bought below the settlement price, or sold above it, counts at the settlement price."""
    return np.where(quantity > 0, np.maximum(price, settlement), np.minimum(price, settlement))


def _settings(table: Table, level: str, accounts: pd.Index) -> pd.DataFrame:
    return table.frame.astype({level: "str"}).set_index(level).reindex(accounts).reset_index(drop=True)


def _rules(sections: pd.DataFrame, firms: pd.DataFrame, settlement_codes: int) -> dict[str, Rules]:
    """Assumption: a firm that has chosen nothing is half-netted, the dearer of the two rules."""

    def chosen(settings: pd.DataFrame, half_calendar: Mask, half_netted: Mask, spreads: Mask) -> Rules:
        return Rules(
            half_calendar=half_calendar,
            half_netted=half_netted,
            spreads=spreads,
            exercise_periods=settings["exercise_periods"].to_numpy(),
            weight=settings["weight"].fillna(0.0).to_numpy(),
            window=False,
        )

    always, spreads = np.ones(len(sections), dtype=bool), (sections["spreads"] != "no").to_numpy()
    half_calendar, half_netted = ((firms[name] != "netting").to_numpy() for name in ("calendar", "aggregation"))
    return {
        "section": chosen(sections, half_calendar=always, half_netted=~always, spreads=spreads),
        "firm": chosen(
            firms, half_calendar=half_calendar, half_netted=half_netted, spreads=np.ones(len(firms), dtype=bool)
        ),
        "settlement_code": settlement_code_rules(settlement_codes),
    }


def fx_reserve(inputs: Inputs, listed: pd.DataFrame, sections: pd.Index) -> tuple[Floats, Floats]:
    """6.2, 6.3, 7.3: R times the size of intraday and of closing variation margin, and the latter's sum, by section."""
    table, underlyings = inputs["variation"], listed.drop_duplicates("underlying")
    underlying = positions_in(table, "underlying", pd.Index(underlyings["underlying"]))
    table.flag(underlying < 0, "underlying", "has no contract on this date; add one, or remove the row")
    inputs.settle()
    section, closed = positions_in(table, "section", sections), numbers(table, "vm_close", 0)
    premium = underlyings["r"].fillna(0.0).to_numpy()[underlying] / 100
    reserve = premium * (np.abs(numbers(table, "vm_intraday", 0)) + np.abs(closed))
    reserve, closed = (np.bincount(section, each, len(sections)).astype(float) for each in (reserve, closed))
    return reserve, closed
