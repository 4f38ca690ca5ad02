"""A desk's own limits on its accounts, and how much of each is used."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from curves.model.model import RUB, Model
from instruments.pricing.sensitivities import DELTA_SHOCK
from margin.otc.accounts import Accounts
from margin.otc.exposure import Exposure
from margin.otc.planning.scenarios import npv_changes, stressed
from margin.otc.run import MarginRun
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError, plural, some, suggest
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.tables.names import CURRENCIES
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema, Unread
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source
from marketdata.tables.table import Table

EVERY_ACCOUNT = "*"
MEASURES = {
    "im": ("initial margin", "начальная маржа"),
    "call": ("margin call", "маржинальное требование"),
    "dv01": ("pv01", "bpv"),
    "fx_delta": ("валютная позиция", "валютная дельта"),
    "stress_loss": ("stress", "стресс потери"),
}
_BY_CURRENCY = ("dv01", "fx_delta")
LIMITS = Schema(
    "limits",
    (
        Column("account", "text", True, ("счет", "портфель", "расчетный код")),
        Column("measure", "choice", True, ("metric", "показатель", "метрика"), MEASURES),
        Column("limit", "number", True, ("лимит",)),
        Column("currency", "code", False, ("ccy", "валюта"), CURRENCIES),
    ),
    unread=Unread(level="warning"),
)


def read_limits(source: Source | list[Sheet], model: Model | None = None, reading: Reading = AS_FOUND) -> Table:
    """`account, measure, limit` and perhaps `currency`, checked against a model's currencies if one is given."""

    def check(table: Table) -> None:
        measure, currency = table.frame["measure"], table.frame["currency"]
        table.flag(table["limit"] < 0, "limit", "is below zero; a limit bounds the size of a measure, either way")
        table.flag_repeats(
            ["account", "currency", "measure"] if "currency" in table.headers else ["account", "measure"]
        )
        only = "only dv01 and fx_delta are limited by currency, and the rest is in roubles; leave it blank"
        table.flag(~currency.isin(["", RUB]) & ~measure.isin([*_BY_CURRENCY, ""]), "currency", only)
        table.flag((currency == RUB) & (measure == "fx_delta"), "currency", "name a foreign one, or leave it blank")
        if model is not None:
            table.flag(
                ~currency.isin(["", *model.currency]),
                "currency",
                lambda at: f"unknown currency {currency.iloc[at]!r}; {suggest(currency.iloc[at], model.currency)}",
            )

    table = read_table(source, LIMITS, reading, check)
    if not len(table):
        raise InputError(uncoded("error", "holds no limits; add rows, or leave --limits out", table.name))
    return table


def risk_measures(exposure: Exposure, market: CalibratedMarket) -> dict[str, Floats]:
    """Each holder's `dv01` and `fx_delta`, whole and as `dv01 RUB` or `fx_delta USD`. All are sizes, never negative.

    `dv01` is roubles per +1 bp on all curves, or on one currency's. `fx_delta` is the sum of the open positions in
    roubles, or one position in units of its currency.
    """
    model, nothing = market.model, np.zeros(len(exposure.gross))
    dv01: dict[str, Floats] = {}
    for factor, deltas in zip(exposure.factors, exposure.deltas.sum(axis=2).T, strict=True):
        if factor in model.curve:
            dv01[model.currency_of(factor)] = dv01.get(model.currency_of(factor), nothing) + deltas
    open_rub = {currency: np.abs(each.bumped) / DELTA_SHOCK for currency, each in exposure.fx.items()}
    return {
        "dv01": np.abs(sum(dv01.values(), nothing)),
        "fx_delta": sum(open_rub.values(), nothing),
        **{f"dv01 {currency}": np.abs(value) for currency, value in dv01.items()},
        **{f"fx_delta {currency}": value / market.fx[currency] for currency, value in open_rub.items()},
    }


@dataclass(frozen=True, eq=False)
class AccountLimits:
    """A file of limits laid against some accounts, one row an account and measure."""

    names: pd.Index
    rows: list[tuple[str, str, float]]
    """Account, measure and limit."""
    notes: list[Message]

    @classmethod
    def of(cls, table: Table, names: pd.Index) -> "AccountLimits":
        """An account's own row outranks the one for every account."""
        limits: dict[tuple[str, str], float] = {}
        for account, kind, limit, currency in table.frame[["account", "measure", "limit", "currency"]].to_numpy():
            measure = f"{kind} {currency}" if currency and kind in _BY_CURRENCY else kind
            if account == EVERY_ACCOUNT:
                limits = {(name, measure): limit for name in names} | limits
            else:
                limits[account, measure] = limit
        notes = list(table.notes)
        if absent := sorted({account for account, _ in limits} - set(names)):
            text = f"{table.name} limits {some(absent)}, which the book lacks; check the spelling"
            notes.append(uncoded("warning", text))
        rows = sorted(((*key, limit) for key, limit in limits.items()), key=lambda row: row[0])
        return cls(names, rows, notes)

    @property
    def need_stress(self) -> bool:
        """Whether any limit is on `stress_loss`, which takes a revaluation under each scenario."""
        return any(measure == "stress_loss" for _, measure, _ in self.rows)

    def values(self, measures: Mapping[str, Floats]) -> Floats:
        """Each row's value, from measures by account. What an account does not hold counts as zero."""
        places = self.names.get_indexer(pd.Index([account for account, _, _ in self.rows]))
        return np.array(
            [
                measures[measure][place] if place >= 0 and measure in measures else 0.0
                for (_, measure, _), place in zip(self.rows, places, strict=True)
            ]
        )

    def used(self, values: Floats, **more: object) -> Findings:
        """The table `limits`, with `more` columns, and a warning of breaches. `used` is in percent of the limit."""
        limits = np.array([limit for _, _, limit in self.rows])
        breached = values.round(2) > limits
        columns = {
            "account": [account for account, _, _ in self.rows],
            "measure": [measure for _, measure, _ in self.rows],
            "value": values,
            "limit": limits,
            "used": np.divide(100 * values, limits, out=np.where(breached, np.nan, 0.0), where=limits > 0),
            "breached": breached,
        }
        over = [
            f"{account} {measure} {value:,.0f} against {limit:,.0f}"
            for (account, measure, limit), value, is_over in zip(self.rows, values, breached, strict=True)
            if is_over
        ]
        warnings = [uncoded("warning", f"{plural(len(over), 'limit')} breached: {some(over)}")] if over else []
        return Findings({"limits": pd.DataFrame(columns | more)}, [*self.notes, *warnings])


class ScenarioResults(NamedTuple):
    """What each scenario does to each account's NPV."""

    names: list[str]
    markets: list[CalibratedMarket]
    gains: Floats
    """Scenarios by accounts, in roubles."""
    notes: list[Message]

    @classmethod
    def of(cls, accounts: Accounts, scenarios: Table | None) -> "ScenarioResults":
        """Under a user's scenarios, or else the built-in ones."""
        found = stressed(accounts.market, scenarios)
        markets = list(found.markets.values())
        gains = npv_changes(accounts.valuation, accounts.positions.legs, markets)
        return cls(list(found.markets), markets, gains, list(found.notes))


def stress_loss(gains: Floats) -> Floats:
    """Each account's largest loss of NPV, from gains that are scenarios by accounts; zero if it has none."""
    return np.asarray(0.0 - gains.min(axis=0, initial=0))


def limit_checks(
    run: MarginRun, accounts: Accounts, table: pd.DataFrame, results: ScenarioResults | None = None
) -> Findings:
    """The table `limits`, if the run has any. `table` is the `accounts` table, with `im` and `security_level`."""
    if run.limits is None:
        unused = run.scenarios is not None and results is None
        return Findings({}, [uncoded("note", "the scenarios are not used, as there are no limits")] if unused else [])
    limits, notes = AccountLimits.of(run.limits, accounts.names), []
    measures = risk_measures(accounts.exposure, accounts.market)
    measures |= {"im": table["im"].to_numpy(), "call": np.maximum(-table["security_level"].to_numpy(), 0)}
    if limits.need_stress:
        results = results or ScenarioResults.of(accounts, run.scenarios)
        measures["stress_loss"], notes = stress_loss(results.gains), results.notes
    found = limits.used(limits.values(measures))
    return Findings(found.tables, [*found.notes, *notes])


def risk_checks(run: MarginRun, accounts: Accounts, table: pd.DataFrame) -> Findings:
    """`worst_scenarios`, for the accounts that any scenario moves, and `limits` as `limit_findings` gives it."""
    results = ScenarioResults.of(accounts, run.scenarios)
    moved = np.flatnonzero(results.gains.any(axis=0))
    worst = results.gains[:, moved].argmin(axis=0)
    columns = {
        "account": accounts.names[moved],
        "scenario": pd.Index(results.names)[worst],
        "npv_change": results.gains[worst, moved],
    }
    limits = limit_checks(run, accounts, table, results)
    return Findings({"worst_scenarios": pd.DataFrame(columns), **limits.tables}, [*results.notes, *limits.notes])
