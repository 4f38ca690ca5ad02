"""The whole futures calculation: base margins, each level of accounts, the what-if and the order check.

The functions of article 7, on a section's available funds, come first. Amounts are in roubles.
"""

from numbers import Real

import numpy as np
import pandas as pd

from margin.exchange_rules import HALF_KOPECK, order_accepted
from margin.futures import explain
from margin.futures.book import MemberBook, build_book, check_book
from margin.futures.later_rules import LaterRules
from margin.futures.market import ContractListing, build_market
from margin.futures.risk_groups import base_margins, risk_groups
from margin.futures.scenarios import ScenarioGrid, ScenarioPrices
from margin.futures.tables import LEVELS
from marketdata.base.arrays import Floats, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, problem
from marketdata.base.notes import Findings
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import distinct_names

_LARGEST_MULTIPLIER = 20


def money_free(trading_limit: Floats, im: Floats) -> Floats:
    """SZr, the available funds. Assumption: it is the trading limit less the initial margin.

    The text leaves its definition to the Clearing Rules.
    """
    return trading_limit - im


def restricted(sections: pd.DataFrame, free: Floats, im: Floats) -> Mask:
    """7.2.1: whether each section is restricted.

    It is if its funds are negative, it holds margin, and its FX reserve outweighs its limit. ReserveCoeff is 1 by
    default.
    """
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
            "accepted": order_accepted(was, free),
        }
    )
    return table[~np.isnan(limit)].reset_index(drop=True)


def calculate(
    inputs: Inputs, today: int | None, grid: ScenarioGrid, rules: LaterRules, multiplier: float = 1.0
) -> Findings:
    """Compute every result table. If `today` is None, the day is that of the prices in the files.

    `multiplier` is a broker's factor on the margins of accounts.
    """
    if not isinstance(multiplier, Real) or not 1 <= multiplier <= _LARGEST_MULTIPLIER:
        raise InputError(
            problem(
                "bad-multiplier",
                "{arg.multiplier} must be a factor from 1 to {most}, not {value!r}; write 1.5 for 150%",
                most=_LARGEST_MULTIPLIER,
                value=multiplier,
            )
        )
    inputs.require("contracts")
    listing = ContractListing(inputs, rules)
    table = check_book(inputs, listing)
    inputs.raise_problems()
    today = listing.price_date() if today is None else today
    inputs.warn_of_stale_files(today)
    listing.report_expired(today)
    if (listed := listing.on(today, distinct_names(table, "contract"))).empty:
        raise InputError(
            problem(
                "no-contracts-to-margin",
                "no contract that can be margined trades on {date}; check the date and the expiries, and give rates "
                "in underlyings, or published margins",
                date=date_of(today),
            )
        )
    prices = ScenarioPrices(build_market(listed), grid)
    book = build_book(inputs, table, prices.market, listed, today)
    inputs.notes += [*rules.notes, _broker_note(multiplier)]
    tables = {"base_margins": base_margins(prices, listed)} | _accounts(inputs, prices, book, multiplier)
    if book.proposed.any():
        tables |= _what_if(prices, book, multiplier)
    tables["near_expiry"] = soon = explain.near_expiry(prices.market, book, rules.clearings_a_day)
    if coming := soon["contract"][soon["trading_days"] > 0].unique().tolist():
        inputs.notes.append(
            note(
                "margin-may-jump",
                "the margin of {contracts} may jump within {days} trading days; see the table near_expiry",
                contracts=format_list(coming),
                days=explain.NOTICE_DAYS,
            )
        )
    if "implied" in tables["base_margins"] and len(table):
        tables["held"] = explain.held_contracts(tables["base_margins"], book)
        explain.warn_of_lower_margins(inputs, tables["held"], grid.far_prices)
    facts = {
        "date": str(date_of(today)),
        "price_scenarios": str(grid.prices),
        "exercise_scenarios": str(grid.exercises),
    }
    facts |= {} if multiplier == 1 else {"multiplier": f"{multiplier:g}"}
    return inputs.findings(tables, {**facts, **rules.facts})


def _broker_note(multiplier: float) -> Message:
    """The ratios are those of the exchange's margins for clients of medium and low risk, over 481 contracts."""
    if multiplier == 1:
        return note(
            "clearing-house-margin",
            "this is the clearing house's own margin; for retail clients the exchange published 1.3 to 2.6 times as "
            "much in July 2026. Give your broker's factor with {arg.multiplier}",
        ).as_standing()
    return note(
        "broker-multiplier",
        "the margins of accounts are {multiplier:g} times the clearing house's; base margins and scenarios are not "
        "multiplied",
        multiplier=multiplier,
    ).as_standing()


def _accounts(inputs: Inputs, prices: ScenarioPrices, book: MemberBook, multiplier: float) -> dict[str, pd.DataFrame]:
    """The margin of the book as it stands, at every level."""
    if book.proposed.all():
        return {
            "accounts": pd.DataFrame({"level": [], "account": [], "im": []}).astype({"level": "str", "account": "str"})
        }
    levels = {level: _level(prices, book, level, multiplier) for level in LEVELS}
    tables = {
        name: pd.concat([each[name] for each in levels.values()], ignore_index=True) for name in levels["section"]
    }
    sections = levels["section"]["accounts"].set_index("account")["im"]
    im = sections.reindex(book.names["section"], fill_value=0.0).to_numpy()
    if im.sum() > levels["settlement_code"]["accounts"]["im"].sum() + HALF_KOPECK:
        inputs.notes.append(
            note(
                "section-half-nets",
                "a section half-nets calendar spreads (4.5), so a spread may cost more there than in its settlement "
                "code",
            )
        )
    explain.report_position_prices(inputs, prices.market, book, im / multiplier)
    return tables | {"limits": section_limits(book.names["section"], book.sections, im)}


def _reserves(book: MemberBook, level: str) -> Floats:
    """6.2, 6.3. Assumption: a firm's or a settlement code's reserve is the sum of its sections'."""
    return np.asarray(np.bincount(book.owner[level], book.sections["r_reserve"], len(book.names[level])), dtype=float)


def _level(prices: ScenarioPrices, book: MemberBook, level: str, multiplier: float) -> dict[str, pd.DataFrame]:
    names, reserve = book.names[level], multiplier * _reserves(book, level)
    groups = risk_groups(prices, book.at(level, ~book.proposed), book.rules[level])
    amounts = {"im": groups.im, "im_vol": groups.im_vol, "im_exercise": groups.im_exercise}
    amounts = {name: multiplier * each for name, each in amounts.items()}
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


def _im(prices: ScenarioPrices, book: MemberBook, level: str, kept: Mask, filled: bool = False) -> Floats:
    if not kept.any():
        return np.zeros(len(book.names[level]))
    groups = risk_groups(prices, book.at(level, kept, filled), book.rules[level])
    return groups.by_account(groups.im, len(book.names[level]))


def _what_if(prices: ScenarioPrices, book: MemberBook, multiplier: float) -> dict[str, pd.DataFrame]:
    """The margin of the orders' accounts: now, while the orders rest in the order book, and once they are filled."""
    frames, tables = [], {}
    for level in LEVELS:
        account, reserve = book.owner[level][book.rows.section], _reserves(book, level)
        touched = np.unique(account[book.proposed])
        kept, names = np.isin(account, touched), book.names[level][touched]
        before, after, filled = (
            multiplier * (_im(prices, book, level, rows, fill) + reserve)[touched]
            for rows, fill in ((kept & ~book.proposed, False), (kept, False), (kept, True))
        )
        columns = {"im_before": before, "im_after": after, "im_change": after - before, "im_if_filled": filled}
        frames.append(pd.DataFrame({"level": level, "account": names, **columns}))
        if level == "section":
            alone = multiplier * _im(prices, book, level, book.proposed)[touched]
            tables["order_checks"] = order_checks(names, book.sections.iloc[touched], before, after, alone)
    return {"what_if": pd.concat(frames, ignore_index=True), **tables}
