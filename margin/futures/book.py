"""A clearing member's positions and orders, with the settings of its firms and sections.

Accounts have three levels: a settlement code holds firms, and a firm holds sections.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from margin.futures.market import ContractListing, FuturesMarket
from margin.futures.netting import NettingRules, PositionRows, settlement_code_rules
from margin.futures.tables import LEVELS
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of
from marketdata.base.messages import format_list, note, phrase, problem, warning
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import (
    categorical,
    category_codes,
    distinct_names,
    flag_inconsistent,
    flag_unknown,
    is_one_of,
    numbers,
    positions_in,
)
from marketdata.tables.table import BLANK_CELL, Table

ONE_ACCOUNT = "MAIN"


def fill_position_accounts(positions: Table) -> None:
    """Fill the levels that the table leaves out. Each takes the names of the level above it."""
    above = categorical(np.full(len(positions), ONE_ACCOUNT))
    for level in reversed(LEVELS):
        if (blank := is_one_of(positions, level, "")).all():
            positions.frame[level] = above
        else:
            positions.flag(blank, level, BLANK_CELL)
        above = positions.frame[level].array


def fill_order_accounts(orders: Table, positions: Table) -> None:
    """Fill an order's blank accounts where the positions leave only one choice, and refuse the others.

    A blank must not become a new account, because the order would then net with nothing.
    """
    if not len(positions):
        fill_position_accounts(orders)
    if not any(is_one_of(orders, level, "").any() for level in LEVELS):
        return
    accounts = positions.frame[list(LEVELS)].drop_duplicates().astype(object)
    given = orders.frame[list(LEVELS)].to_numpy(dtype=object, copy=True)
    for named in {tuple(row) for row in given if "" in row}:
        fitting, rows = accounts, (given == np.array(named, dtype=object)).all(axis=1)
        for level, name in zip(LEVELS, named, strict=True):
            if name in distinct_names(positions, level):
                fitting = fitting[fitting[level] == name]
        for at, level in enumerate(LEVELS):
            if not named[at] and len(choices := fitting[level].unique()) == 1:
                given[rows, at] = choices[0]
            elif not named[at]:
                known = format_list(sorted(choices)) or phrase("a new one")
                orders.flag(
                    rows, level, problem("blank-cell", "is blank, and could be {choices}; name one", choices=known)
                )
                break
    for at, level in enumerate(LEVELS):
        orders.frame[level] = categorical(given[:, at])


@dataclass(frozen=True)
class MemberBook:
    """The positions, followed by the what-if orders. `sections` has each section's settings."""

    names: dict[str, pd.Index]
    """The accounts of each level."""
    owner: dict[str, Ints]
    """For each level, the account of each section."""
    rules: dict[str, NettingRules]
    rows: PositionRows
    """The positions and orders, with each section as an account."""
    proposed: Mask
    """Which rows come from the what-if."""
    sections: pd.DataFrame

    def at(self, level: str, kept: Mask, filled: bool = False) -> PositionRows:
        """The `kept` rows as they count at one level of accounts. `filled` turns what-if orders into positions."""
        rows, account = self.rows, self.owner[level][self.rows.section]
        by_section = self.rules[level].half_netted[account] | (level == "section")
        order = rows.order & ~(self.proposed & filled)
        seen = replace(rows, account=account, order=order, somc_factor=rows.somc_factor * by_section)
        return seen[kept]


def check_book(inputs: Inputs, listing: ContractListing) -> Table:
    """Record the problems between the member's tables. Returns positions and what-if orders as one table."""
    positions, orders, variation = inputs["positions"], inputs["what_if"], inputs["variation"]
    fill_position_accounts(positions)
    fill_order_accounts(orders, positions)
    table = inputs.joined(positions, orders)
    listing.resolve_contract_names(table, "contract")
    if not is_one_of(table, "contract", *listing.ids).all():
        known = listing.ids.append(distinct_names(listing.contracts, "name"))
        flag_unknown(table, "contract", known, "contracts")
        table.flag(
            ~is_one_of(table, "contract", *listing.ids, ""),
            "contract",
            problem("ambiguous-contract", "is the name of several contracts; give its code"),
        )
    if positions.headers and not len(positions):
        inputs.notes.append(
            warning("no-positions", "{file} has no rows, so no account's margin is computed", file=positions.name)
        )
    flag_inconsistent(table, [category_codes(table, "section")], "section", "firm")
    flag_inconsistent(table, [category_codes(table, "firm")], "firm", "settlement_code")
    for level in LEVELS:
        inputs.warn_of_similar_names(level, positions, orders)
    if len(positions) and len(
        new := distinct_names(orders, "section").difference(distinct_names(positions, "section"))
    ):
        inputs.notes.append(
            note(
                "orders-stand-alone",
                "the what-if orders of {accounts} net with nothing, because that section has no positions",
                accounts=format_list(new),
            )
        )
    for settings, level in ((inputs["firms"], "firm"), (inputs["sections"], "section")):
        inputs.warn_of_similar_names(level, table, settings)
        if len(unused := distinct_names(settings, level).difference(distinct_names(table, level))):
            inputs.notes.append(
                warning(
                    "unused-account-settings",
                    "{file} has settings for accounts that have no positions: {accounts}",
                    file=settings.name,
                    accounts=format_list(unused),
                )
            )
    flag_unknown(
        variation,
        "section",
        distinct_names(table, "section"),
        phrase("positions, with a quantity of 0 if it is closed"),
    )
    flag_unknown(
        variation, "underlying", distinct_names(listing.contracts, "underlying"), phrase("underlyings, with a contract")
    )
    return table


def build_book(inputs: Inputs, table: Table, market: FuturesMarket, listed: pd.DataFrame, today: int) -> MemberBook:
    """Build the book from the checked table. A contract that does not trade on the day is refused."""
    contract = positions_in(table, "contract", market.id)
    table.flag(
        contract < 0,
        "contract",
        problem("contract-not-trading", "does not trade on {date}; check its expiry and the date", date=date_of(today)),
    )
    negative = (contract >= 0) & market.is_option[contract] & (numbers(table, "price") < 0)
    table.flag(
        negative,
        "price",
        problem("negative-option-price", "an option's price cannot be negative; the quantity carries the sign"),
    )
    inputs.raise_problems()
    accounts = {level: distinct_names(table, level) for level in LEVELS}
    section = positions_in(table, "section", accounts["section"])
    first = np.unique(section, return_index=True)[1]
    owner = {level: positions_in(table, level, accounts[level])[first] for level in LEVELS}
    firms = _settings(inputs["firms"], "firm", accounts["firm"])
    sections = _settings(inputs["sections"], "section", accounts["section"])
    for column in ("weight", "exercise_periods"):  # 3.7.1, 5.7.12: the firm's value stands in for the section's.
        sections[column] = sections[column].fillna(pd.Series(firms[column].to_numpy()[owner["firm"]]))
    sections["r_reserve"], sections["vm_close"] = fx_reserve(inputs, listed, accounts["section"])
    proposed = np.arange(len(table)) >= len(inputs["positions"])
    rows = PositionRows(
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
        contracts = format_list(market.id[np.unique(contract[far])])
        inputs.notes.append(
            warning(
                "price-far-from-market",
                "a position or an order in {contracts} is priced far from the settlement price; check it",
                contracts=contracts,
            )
        )
    return np.where(undiscounted & is_future, no_discount(price, settlement, numbers(table, "quantity")), price)


def no_discount(price: Floats, settlement: Floats, quantity: Floats) -> Floats:
    """5.3: a future bought below the settlement price, or sold above it, counts at the settlement price."""
    return np.where(quantity > 0, np.maximum(price, settlement), np.minimum(price, settlement))


def _settings(table: Table, level: str, accounts: pd.Index) -> pd.DataFrame:
    return table.frame.astype({level: "str"}).set_index(level).reindex(accounts).reset_index(drop=True)


def _rules(sections: pd.DataFrame, firms: pd.DataFrame, settlement_codes: int) -> dict[str, NettingRules]:
    """The netting rules of each level. Assumption: a firm that has chosen nothing is half-netted, which costs more."""

    def chosen(settings: pd.DataFrame, half_calendar: Mask, half_netted: Mask, spreads: Mask) -> NettingRules:
        return NettingRules(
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
    """Each section's FX reserve and its variation margin on closed positions, in roubles (6.2, 6.3, 7.3).

    The reserve is R times the absolute intraday variation margin plus the absolute closing one, for each underlying.
    """
    table, underlyings = inputs["variation"], listed.drop_duplicates("underlying")
    underlying = positions_in(table, "underlying", pd.Index(underlyings["underlying"]))
    table.flag(
        underlying < 0,
        "underlying",
        problem("underlying-not-trading", "has no contract on this date; add one, or remove the row"),
    )
    inputs.raise_problems()
    section, closed = positions_in(table, "section", sections), numbers(table, "vm_close", 0)
    premium = underlyings["r"].fillna(0.0).to_numpy()[underlying] / 100
    reserve = premium * (np.abs(numbers(table, "vm_intraday", 0)) + np.abs(closed))
    reserve, closed = (np.bincount(section, each, len(sections)).astype(float) for each in (reserve, closed))
    return reserve, closed
