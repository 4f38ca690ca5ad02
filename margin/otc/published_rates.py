"""The FX risk rates of a valuation date (clause 5.2): those that NCC has published for its FX market.

Kopeck ships their history. NCC's own table among the market files overrides it, and a user's parameters override both.
"""

import datetime as dt
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from margin.otc.risk_parameters import RateOrigin, RiskParameters
from marketdata.base.messages import Message, format_list, note, warning
from marketdata.base.toml import read_toml
from marketdata.kinds import RISK_RATE
from marketdata.observations import refuse_conflicts

RATES_FILE = Path(__file__).with_name("published_fx_rates.toml")
_HIGHEST_RATE = 99.99
"""NCC's 100% means full cover. A rate cannot fall by all of its value, so the shock stops just short of that."""


class PublishedRates(NamedTuple):
    """The history that ships with Kopeck."""

    changes: Mapping[str, Mapping[dt.date, float]]
    """For each currency, the rate in percent from each date on, earliest first."""
    follows: Mapping[str, str]
    """For each other currency, the one whose rate it is assumed to have."""
    known_until: str
    """The last month that the history covers, such as 2026-03."""


@cache
def published_rates() -> PublishedRates:
    """Read the shipped history."""
    tables = read_toml(RATES_FILE)
    changes = {
        currency: {
            dt.date.fromisoformat(f"{year}-{day}"): float(rate)
            for year, days in years.items()
            for day, rate in days.items()
        }
        for currency, years in tables["rates"].items()
    }
    return PublishedRates(changes, tables["follows"], tables["known_until"])


def with_published_rates(
    parameters: RiskParameters, date: dt.date, observations: pd.DataFrame
) -> tuple[RiskParameters, list[Message]]:
    """Set the rates that follow NCC's to those in force on a date. `observations` are those of the market files.

    The notes name a table of NCC's that is given but not used.
    """
    table = observations[observations["instrument"] == RISK_RATE]
    known = table[table["date"] <= pd.Timestamp(date)].drop_duplicates("curve", keep="last")
    found = {currency: _rate_on(currency, date, known) for currency in parameters.published}
    fx = {
        name: own.model_copy(update={"rate": found[name][0]}) if name in found else own
        for name, own in parameters.fx.items()
    }
    origins = {currency: origin for currency, (_, origin) in found.items()}
    dated = parameters.model_copy(update={"fx": fx, "published": origins})
    return dated, [] if table.empty else _unused_table_notes(dated, date, table)


def _rate_on(currency: str, date: dt.date, table: pd.DataFrame) -> tuple[float, RateOrigin]:
    """The latest rate that is known on a date. Before the history begins, its first rate is taken."""
    history, row = published_rates(), table[table["curve"] == f"{currency}RUB"]
    if currency in history.follows:
        rate, origin = _rate_on(history.follows[currency], date, table)
        origin = origin.model_copy(update={"follows": history.follows[currency]})
    else:
        changes = history.changes[currency]
        set_on = max((day for day in changes if day <= date), default=min(changes))
        unchecked = date.isoformat()[:7] > history.known_until
        rate = changes[set_on]
        origin = RateOrigin(date=set_on.isoformat(), known_until=history.known_until if unchecked else "")
    # A table that was downloaded before the last known change is out of date.
    if row.empty or (listed := row["date"].iloc[0].date().isoformat()) < min(origin.date, date.isoformat()):
        return rate, origin
    refuse_conflicts(row)
    return min(float(row["quote"].iloc[0]), _HIGHEST_RATE), RateOrigin(date=listed, in_table=True)


def _unused_table_notes(parameters: RiskParameters, date: dt.date, table: pd.DataFrame) -> list[Message]:
    pairs, file, notes = set(table["curve"]), table["file"].iloc[-1], []
    listed = [currency for currency in parameters.fx if f"{currency}RUB" in pairs]
    if stated := [currency for currency in listed if currency not in parameters.published]:
        overridden = note(
            "market-rates-overridden",
            "NCC's risk rates of {currencies} are not used, because {arg.params} gives its own",
            currencies=format_list(stated),
        )
        notes.append(overridden.as_standing())
    origins = {currency: parameters.published[currency] for currency in listed if currency not in stated}
    if unused := [currency for currency, origin in origins.items() if origin.follows or not origin.in_table]:
        outdated = warning(
            "market-rates-unused",
            "its risk rates of {currencies} are not used, because they are of a later day than {date}, or older than "
            "a change that Kopeck knows; give NCC's table of that day",
            currencies=format_list(unused),
            date=date,
        )
        notes.append(outdated.at(file))
    return notes
