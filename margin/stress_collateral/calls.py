"""II 1.1 and II 2: the calculation dates, and the stress collateral that each one sets."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import date_of, dates, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, format_list, problem

MIN_DAYS = 3
_TUESDAY = 5  # 1970-01-06


def standard_dates(settlement_days: Ints) -> Ints:
    """II 2: each Tuesday, or the first settlement day after it. Returns places among the settlement days."""
    week = (settlement_days - _TUESDAY) // 7
    return np.flatnonzero(np.diff(week, prepend=(settlement_days[0] - 1 - _TUESDAY) // 7))


def periods(settlement_days: Ints, chosen: Sequence[int]) -> list[Ints]:
    """II 2: the settlement days of each calculation. With `chosen` dates, only their periods are given.

    A period starts on the day after the previous calculation. For a chosen date that is the standard date before it. An
    earlier chosen date is used instead if it is later than that, or if the date itself is not standard.

    Assumptions: a period of fewer than three days is extended back to three. A standard date among the first two days
    is skipped, and its days join the next period.
    """
    if len(settlement_days) < MIN_DAYS:
        raise InputError(_too_few_days(settlement_days))
    if unknown := [date_of(each) for each in chosen if each not in settlement_days]:
        raise InputError(
            problem(
                "calculation-date-without-positions",
                "positions has no rows on {dates}; choose calculation dates among its days",
                dates=format_list(unknown),
            )
        )
    standard, asked = standard_dates(settlement_days) + 1, np.unique(np.searchsorted(settlement_days, chosen)) + 1
    if chosen and asked[0] < MIN_DAYS:
        raise InputError(_too_few_days(settlement_days[: asked[0]]))
    standard, spans = standard[standard >= MIN_DAYS], []
    for previous, end in pairwise([0, *(asked if chosen else standard)]):
        start = previous if previous and end not in standard else standard[standard < end].max(initial=previous)
        spans.append(settlement_days[min(start, end - MIN_DAYS) : end])
    return spans


def _too_few_days(settlement_days: Ints) -> Message:
    return problem(
        "too-few-settlement-days",
        "positions has only {days} up to {date}, and stress collateral needs at least {least}; add earlier days, or "
        "ask for excess risk alone with {arg.calls:False}",
        days=counted("{n} settlement day", "{n} settlement days", len(settlement_days)),
        date=date_of(settlement_days[-1]),
        least=MIN_DAYS,
    )


def too_early_dates(settlement_days: Ints) -> Ints:
    """The standard dates that come too early among the days given to have a period."""
    places = standard_dates(settlement_days)
    return settlement_days[places[places < MIN_DAYS - 1]]


def tail_average(losses: Floats) -> Floats:
    """CVaR 50%: the average of the highest ceil(T / 2) values in each row."""
    return np.asarray(np.sort(losses, axis=1)[:, losses.shape[1] // 2 :].mean(axis=1))


def mutual_buffer(markets: pd.DataFrame) -> Floats:
    """MutBuffer = Alfa * (CCPcap + FundSize - Def * FixREQ) / Def, in roubles."""
    shared = markets["ccp_cap"] + markets["fund_size"] - markets["def"] * markets["fix_req"]
    return np.asarray(markets["alfa"] * shared / markets["def"] / 100, dtype=float)


def float_requirement(tail: Floats, fix_req: Floats, buffer: Floats, min_step: Floats) -> Floats:
    """FloatREQ = max(0, CVaR - FixREQ - MutBuffer), rounded down to MinStep unless that is zero."""
    amount = np.maximum(tail - fix_req - buffer, 0)
    # An amount that is a whole number of steps must not lose one to binary rounding.
    steps = np.floor((amount + 1e-13 * np.abs(tail)) / np.where(min_step > 0, min_step, 1.0))
    return np.where(min_step > 0, steps * min_step, amount)


def calls(excess: pd.DataFrame, markets: pd.DataFrame, spans: Sequence[Ints]) -> pd.DataFrame:
    """The table of calls, with a row for each period and each member and market that has positions in it.

    A day on which the member has no positions counts as a day without excess risk.
    """
    daily = excess.assign(day=days(excess["date"])).pivot(
        index=["member", "market"], columns="day", values="excess_risk"
    )
    ends, rows, lengths, absent, tails = [], [], [], [], []
    for span in spans:
        losses = -daily[span].to_numpy()
        present = np.flatnonzero(~np.isnan(losses).all(axis=1))
        rows += present.tolist()
        ends += [span[-1]] * len(present)
        lengths += [len(span)] * len(present)
        absent += np.isnan(losses[present]).sum(axis=1).tolist()
        tails += tail_average(np.nan_to_num(losses[present])).tolist()
    table = daily.index[rows].to_frame(index=False)
    table.insert(0, "date", dates(ends))
    terms = markets.astype({"market": "str"}).set_index("market").loc[table["market"]]
    tail, fix_req, buffer = np.array(tails), terms["fix_req"].to_numpy(), mutual_buffer(terms)
    return table.assign(
        stress_collateral=float_requirement(tail, fix_req, buffer, terms["min_step"].to_numpy()),
        days=np.array(lengths, dtype=np.int64),
        days_absent=np.array(absent, dtype=np.int64),
        tail_average=tail,
        fix_req=fix_req,
        mut_buffer=buffer,
    )
