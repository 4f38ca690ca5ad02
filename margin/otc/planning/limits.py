"""A desk's own limits on its accounts, and how much of each is used."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from curves.model.model import RUB, Model
from instruments.pricing.sensitivities import DELTA_SHOCK
from margin.otc.book import Book
from margin.otc.planning.scenarios import ScenarioResults
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, format_list, note, phrase, problem, suggest, warning
from marketdata.base.notes import Findings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.read import read_table
from marketdata.tables.schema import CURRENCIES, Column, Schema, UnreadColumns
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
_MEASURES_BY_CURRENCY = ("dv01", "fx_delta")
LIMITS = Schema(
    "limits",
    (
        Column("account", "text", True, ("счет", "портфель", "расчетный код")),
        Column("measure", "choice", True, ("metric", "показатель", "метрика"), MEASURES),
        Column("limit", "number", True, ("лимит",)),
        Column("currency", "code", False, ("ccy", "валюта"), CURRENCIES),
    ),
    unread=UnreadColumns(level="warning"),
)


def read_limits(source: Source | list[Sheet], model: Model | None = None, reading: Reading = DEFAULT_READING) -> Table:
    """Read the table `account, measure, limit` with an optional `currency`, which a `model` must know."""

    def check(table: Table) -> None:
        measure, currency = table.frame["measure"], table.frame["currency"]
        negative = problem("negative-limit", "is below zero; a limit bounds the size of a measure, whatever its sign")
        table.flag(table["limit"] < 0, "limit", negative)
        table.flag_repeats(["account", *(["currency"] if "currency" in table.headers else []), "measure"])
        in_roubles = problem(
            "limit-currency-not-allowed",
            "only dv01 and fx_delta can be limited by currency, and other measures are in roubles; leave it blank",
        )
        table.flag(~currency.isin(["", RUB]) & ~measure.isin([*_MEASURES_BY_CURRENCY, ""]), "currency", in_roubles)
        foreign = problem(
            "limit-currency-not-allowed", "fx_delta needs a foreign currency; name one, or leave it blank"
        )
        table.flag((currency == RUB) & (measure == "fx_delta"), "currency", foreign)
        if model is not None:
            table.flag(
                ~currency.isin(["", *model.currency]), "currency", lambda at: unknown_currency(currency.iloc[at], model)
            )

    table = read_table(source, LIMITS, reading, check)
    if not len(table):
        raise InputError(problem("no-limits", "holds no limits; add rows, or leave out {arg.limits}").at(table.name))
    return table


def unknown_currency(name: str, model: Model) -> Message:
    """The refusal of a currency that the model lacks."""
    return problem("unknown-currency", "unknown currency {name!r}; {fix}", name=name, fix=suggest(name, model.currency))


def risk_measures(book: Book) -> dict[str, Floats]:
    """Each account's measures but `stress_loss`, also by currency as `dv01 RUB` or `fx_delta USD`. None is negative.

    `dv01` is roubles per +1 bp on all curves, or on one currency's curves. `fx_delta` is the sum of the open currency
    positions in roubles, or one position in units of its currency.
    """
    exposure, model, zero = book.exposure, book.market.model, np.zeros(len(book.accounts))
    dv01: dict[str, Floats] = {}
    for factor, deltas in zip(exposure.factors, exposure.deltas.sum(axis=2).T, strict=True):
        if factor in model.curve:
            dv01[model.currency_of(factor)] = dv01.get(model.currency_of(factor), zero) + deltas
    open_rub = {currency: np.abs(each.bumped) / DELTA_SHOCK for currency, each in exposure.fx.items()}
    return {
        "im": book.balances.im,
        "call": book.balances.call,
        "dv01": np.abs(sum(dv01.values(), zero)),
        "fx_delta": sum(open_rub.values(), zero),
        **{f"dv01 {currency}": np.abs(value) for currency, value in dv01.items()},
        **{f"fx_delta {currency}": value / book.market.fx[currency] for currency, value in open_rub.items()},
    }


@dataclass(frozen=True, eq=False)
class AccountLimits:
    """A file of limits applied to some accounts, with one row for each account and measure."""

    accounts: pd.Index
    rows: list[tuple[str, str, float]]
    """The account, the measure and the limit."""
    notes: list[Message]

    @classmethod
    def of(cls, table: Table, accounts: pd.Index) -> "AccountLimits":
        """Apply a table from `read_limits`. An account's own row wins over the row for every account."""
        limits: dict[tuple[str, str], float] = {}
        for account, kind, limit, currency in table.frame[["account", "measure", "limit", "currency"]].to_numpy():
            measure = f"{kind} {currency}" if currency and kind in _MEASURES_BY_CURRENCY else kind
            if account == EVERY_ACCOUNT:
                limits = {(name, measure): limit for name in accounts} | limits
            else:
                limits[account, measure] = limit
        notes = list(table.notes)
        if absent := sorted({account for account, _ in limits} - set(accounts)):
            notes.append(
                warning(
                    "limit-on-unknown-account",
                    "there are limits for {accounts}, but the book has no such account; check the spelling",
                    accounts=format_list(absent),
                ).at(table.name)
            )
        rows = sorted(((*key, limit) for key, limit in limits.items()), key=lambda row: row[0])
        return cls(accounts, rows, notes)

    @property
    def need_stress(self) -> bool:
        """Whether any limit is on `stress_loss`, which takes a revaluation under each scenario."""
        return any(measure == "stress_loss" for _, measure, _ in self.rows)

    def values(self, measures: Mapping[str, Floats]) -> Floats:
        """Each row's value, from measures by account. A measure that an account does not have counts as zero."""
        places = self.accounts.get_indexer(pd.Index([account for account, _, _ in self.rows]))
        return np.array(
            [
                measures[measure][place] if place >= 0 and measure in measures else 0.0
                for (_, measure, _), place in zip(self.rows, places, strict=True)
            ]
        )

    def check(self, values: Floats, **more_columns: object) -> Findings:
        """The table `limits`, in which `used` is in percent of the limit, and a warning if any is breached."""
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
        breaches = [
            phrase("{account} {measure} {value:,.0f} against {limit:,.0f}", account=a, measure=m, value=v, limit=limit)
            for (a, m, limit), v, is_breached in zip(self.rows, values, breached, strict=True)
            if is_breached
        ]
        notes = list(self.notes)
        if breaches:
            count = counted("{n} limit is breached", "{n:,} limits are breached", len(breaches))
            listed = format_list(breaches, separator="; ")
            is_money = np.array([not measure.startswith(_MEASURES_BY_CURRENCY) for _, measure, _ in self.rows])
            over = (values - limits)[breached & is_money].sum()
            notes.append(
                warning("limit-breached", "{count}: {breaches}", count=count, breaches=listed).with_amount(
                    over if over > 0 else np.nan
                )
            )
        return Findings({"limits": pd.DataFrame(columns | more_columns)}, notes)


def limit_checks(
    book: Book, limits: Table | None, scenarios: Table | None, results: ScenarioResults | None = None
) -> Findings:
    """The table `limits`, if there are any. `results` spares the revaluation, if the caller has already made it."""
    if limits is None:
        unused = note("scenarios-unused", "the scenarios are not used, because there are no limits")
        return Findings({}, [unused] if scenarios is not None and results is None else [])
    applied, measures, notes = AccountLimits.of(limits, book.accounts), risk_measures(book), list[Message]()
    if applied.need_stress:
        results = results or ScenarioResults.of(book, scenarios)
        measures["stress_loss"], notes = results.stress_loss, list(results.scenarios.notes)
    checked = applied.check(applied.values(measures))
    return Findings(checked.tables, [*checked.notes, *notes])


def risk_checks(book: Book, limits: Table | None, scenarios: Table | None) -> Findings:
    """The table `worst_scenarios`, and `limits` if there are any. Neither needs margin to be worked out again."""
    results = ScenarioResults.of(book, scenarios)
    checked = limit_checks(book, limits, scenarios, results)
    tables = {"worst_scenarios": results.worst_table(book.accounts), **checked.tables}
    return Findings(tables, [*results.scenarios.notes, *checked.notes])
