"""Article 7: a section's available funds, and the check of an order against them. Roubles."""

import numpy as np
import pandas as pd

from margin.exchange_rules import HALF_KOPECK, accepted
from margin.futures import explain
from margin.futures.book import MemberBook, book_of, check_book
from margin.futures.later_rules import LaterRules
from margin.futures.market import Listing, market_of
from margin.futures.risk_groups import base_margins, risk_groups
from margin.futures.scenarios import ScenarioGrid, Valued
from margin.futures.tables import LEVELS
from marketdata.base.arrays import Floats, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, some
from marketdata.base.notes import Findings
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import distinct_names as names


def money_free(trading_limit: Floats, im: Floats) -> Floats:
    """SZr. Assumption, since the Clearing Rules define it: the trading limit less the initial margin."""
    return trading_limit - im


def restricted(sections: pd.DataFrame, free: Floats, im: Floats) -> Mask:
    """7.2.1: funds are negative, margin is held, and the FX reserve outweighs the limit. ReserveCoeff defaults to 1."""
    limit, closed, reserve = (sections[name].to_numpy() for name in ("trading_limit", "vm_close", "r_reserve"))
    coefficient = sections["reserve_coeff"].fillna(1.0).to_numpy()
    return np.asarray((free < 0) & (im > 0) & (coefficient * np.maximum(0, limit - closed) < reserve - closed))


def section_limits(names: pd.Index, sections: pd.DataFrame, im: Floats) -> pd.DataFrame:
    """The state of each section that has a trading limit."""
    free = money_free(sections["trading_limit"].to_numpy(), im)
    table = sections[["trading_limit", "r_reserve", "vm_close"]].assign(
        im=im, money_free=free, restricted=restricted(sections, free, im)
    )
    table.insert(0, "section", names)
    return table[~np.isnan(free)].reset_index(drop=True)


def order_checks(names: pd.Index, sections: pd.DataFrame, before: Floats, after: Floats, alone: Floats) -> pd.DataFrame:
    """7.2: in a restricted section the orders' own margin is added whole, whatever they would offset.

    Assumption: orders pass if they leave the funds at zero or above, or do not lower them.
    """
    limit = sections["trading_limit"].to_numpy()
    was = money_free(limit, before)
    whole = restricted(sections, was, after)
    im = np.where(whole, before + alone, after)
    free = money_free(limit, im)
    table = pd.DataFrame(
        {
            "section": names,
            "im_before": before,
            "order_im": alone,
            "restricted": whole,
            "im_after": im,
            "money_free": free,
            "accepted": accepted(was, free),
        }
    )
    return table[~np.isnan(limit)].reset_index(drop=True)


def calculate(inputs: Inputs, today: int | None, grid: ScenarioGrid, rules: LaterRules) -> Findings:
    """Every result table. Without a day it is that of the files' prices."""
    inputs.require("contracts")
    listing = Listing(inputs, rules)
    table = check_book(inputs, listing)
    inputs.settle()
    today = listing.own_date() if today is None else today
    inputs.warn_of_other_days(today)
    listing.say_what_expired(today)
    if (listed := listing.on(today, names(table, "contract"))).empty:
        mend = "check the date and the expiries, and give rates in underlyings, or published margins"
        raise InputError(f"no contract trades on {date_of(today)} that can be margined; {mend}")
    prices = Valued(market_of(listed), grid)
    book = book_of(inputs, table, prices.market, listed, today)
    inputs.notes += rules.notes
    tables = {"base_margins": base_margins(prices, listed)} | _accounts(inputs, prices, book)
    if book.proposed.any():
        tables |= _what_if(prices, book)
    tables["near_expiry"] = soon = explain.near_expiry(prices.market, book, rules.clearings_a_day)
    if coming := soon["contract"][soon["trading_days"] > 0].unique().tolist():
        inputs.note(f"Margin may jump within {explain.NOTICE_DAYS} trading days for {some(coming)}: see near_expiry.")
    if "implied" in tables["base_margins"] and len(table):
        tables["held"] = explain.held_contracts(tables["base_margins"], book)
        explain.warn_of_lower_margins(inputs, tables["held"], grid.far_prices)
    facts = {
        "date": str(date_of(today)),
        "price_scenarios": str(grid.prices),
        "exercise_scenarios": str(grid.exercises),
    }
    return inputs.findings(tables, facts | rules.facts)


def _accounts(inputs: Inputs, prices: Valued, book: MemberBook) -> dict[str, pd.DataFrame]:
    """The margin of the book as it stands, at every level."""
    if book.proposed.all():
        return {
            "accounts": pd.DataFrame({"level": [], "account": [], "im": []}).astype({"level": "str", "account": "str"})
        }
    levels = {level: _level(prices, book, level) for level in LEVELS}
    tables = {
        name: pd.concat([each[name] for each in levels.values()], ignore_index=True) for name in levels["section"]
    }
    sections = levels["section"]["accounts"].set_index("account")["im"]
    im = sections.reindex(book.names["section"], fill_value=0.0).to_numpy()
    if im.sum() > levels["settlement_code"]["accounts"]["im"].sum() + HALF_KOPECK:
        inputs.note("A section half-nets calendar spreads (4.5), so a spread may cost more there than in its code.")
    explain.say_what_own_prices_do(inputs, prices.market, book, im)
    return tables | {"limits": section_limits(book.names["section"], book.sections, im)}


def _reserves(book: MemberBook, level: str) -> Floats:
    """6.2, 6.3. Assumption: a firm's or a settlement code's reserve is the sum of its sections'."""
    return np.asarray(np.bincount(book.owner[level], book.sections["r_reserve"], len(book.names[level])), dtype=float)


def _level(prices: Valued, book: MemberBook, level: str) -> dict[str, pd.DataFrame]:
    names, reserve = book.names[level], _reserves(book, level)
    groups = risk_groups(prices, book.at(level, ~book.proposed), book.rules[level])
    amounts = {"im": groups.im, "im_vol": groups.im_vol, "im_exercise": groups.im_exercise}
    totals = {name: groups.by_account(each, len(names)) + reserve for name, each in amounts.items()}
    accounts = pd.DataFrame({"account": names, **totals, "weight": book.rules[level].weight, "r_reserve": reserve})
    tables = {
        "accounts": accounts.iloc[np.unique(groups.account)],
        "groups": pd.DataFrame(
            {"account": names[groups.account], "group": prices.market.labels[groups.label], **amounts}
        ),
        "worst_scenarios": explain.worst_scenarios(prices, groups, names),
        "profiles": explain.profiles(prices, groups, names),
    }
    for table in tables.values():
        table.insert(0, "level", level)
    return tables


def _im(prices: Valued, book: MemberBook, level: str, kept: Mask, filled: bool = False) -> Floats:
    if not kept.any():
        return np.zeros(len(book.names[level]))
    groups = risk_groups(prices, book.at(level, kept, filled), book.rules[level])
    return groups.by_account(groups.im, len(book.names[level]))


def _what_if(prices: Valued, book: MemberBook) -> dict[str, pd.DataFrame]:
    """The accounts that the orders touch: now, while the orders rest in the book, and once they are filled."""
    frames, tables = [], {}
    for level in LEVELS:
        account, reserve = book.owner[level][book.rows.section], _reserves(book, level)
        touched = np.unique(account[book.proposed])
        kept, names = np.isin(account, touched), book.names[level][touched]
        before, after, filled = (
            (_im(prices, book, level, rows, fill) + reserve)[touched]
            for rows, fill in ((kept & ~book.proposed, False), (kept, False), (kept, True))
        )
        columns = {"im_before": before, "im_after": after, "im_change": after - before, "im_if_filled": filled}
        frames.append(pd.DataFrame({"level": level, "account": names, **columns}))
        if level == "section":
            alone = _im(prices, book, level, book.proposed)[touched]
            tables["order_checks"] = order_checks(names, book.sections.iloc[touched], before, after, alone)
    return {"what_if": pd.concat(frames, ignore_index=True), **tables}
