"""Book a day: once only, and with the later days computed again if it changes."""

import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.model.model import RUB
from curves.snapshot import Snapshot
from margin.otc.accounts import Accounts, require_inputs
from margin.otc.ledger.cash import CASH_PARTS, booked_cash
from margin.otc.ledger.day import Day, TwoDays, from_version_1, with_booked_fx_rates
from margin.otc.ledger.explain import Explanation, no_change
from margin.otc.ledger.pnl import BookedChange
from margin.otc.ledger.results import DayResults, day_results, surprises
from margin.otc.ledger.storage import Ledger, NoDayYetError, open_ledger
from margin.otc.run import MarginRun, delta_tables
from marketdata.base.errors import InputError, plural, some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.parallel import Outcome

_CALL_COLUMNS = ["account", "call", "excess", "im", "im_change", "mtm", "due"]
_FOLLOWING_FROM_DUE = ["requirement", "security_level", "call", "excess"]


def with_ledger_rates(file: str | os.PathLike[str], snapshot: Snapshot) -> Snapshot:
    """A day's market with the FX rates of the days that the ledger holds before it."""
    try:
        with open_ledger(file, writing=False) as ledger:
            return with_booked_fx_rates(snapshot, ledger)
    except NoDayYetError:
        return snapshot


def day_of(run: MarginRun) -> Day:
    """A book that cannot be margined is refused here, before a ledger file is made for it."""
    require_inputs(run.risk, run.parameters, run.collateral)
    return Day(run.valuation.portfolio.table, run.inputs.snapshot, run.parameters, run.collateral)


class BookedDay(NamedTuple):
    """A day's margin, and its tables with the history up to it. Those of the explain are still empty."""

    accounts: Accounts
    findings: Findings


class Booking:
    """A day to be written to an open ledger, unless it is there already."""

    def __init__(self, today: Day, run: MarginRun, ledger: Ledger, restate: bool) -> None:
        self._today, self._run, self._ledger, self._may_restate = today, run, ledger, restate
        self._dates = ledger.dates()
        earlier = [date for date in self._dates if date < today.date]
        self._later = [date for date in self._dates if date > today.date]
        self._since = TwoDays(Day.stored(ledger, earlier[-1]), today) if earlier else None

    def book(self) -> BookedDay:
        """Write the day, and compute the later ones again if it changes them."""
        results = day_results(self._today, self._run.risk, self._ledger, self._since)
        notes = [*results.notes, *surprises(self._since, self._run.valuation.portfolio)]
        written = self._write(results)
        facts = {} if self._since is None else {"previous_day": self._since.before.date}
        tables = {**self._tables(results), **written.tables}
        return BookedDay(results.accounts, Findings(tables, [*notes, *written.notes], facts))

    def book_and_explain(self, then: Callable[[BookedDay], Outcome]) -> tuple[Outcome, Findings]:
        """What `then` makes of the booked day, and why its figures moved. A large book does both at once."""
        if (since := self._since) is None:
            return then(self.book()), Findings({})

        def booked() -> tuple[Outcome, BookedChange]:
            return then(self.book()), BookedChange.between(self._ledger, since)

        explanation = Explanation(since, self._run.risk, self._ledger)
        steps, done = _or_why_not(explanation.steps), booked()
        outcome, change = done
        found = steps if isinstance(steps, Message) else _or_why_not(partial(explanation.findings, steps, change))
        return outcome, Findings({}, [found]) if isinstance(found, Message) else found

    def _tables(self, results: DayResults) -> dict[str, pd.DataFrame]:
        tables = {name: table for name, table in results.tables.items() if name != "paid_back"}
        history, accounts = self._ledger.history(self._today.date), tables["accounts"]
        im_change = accounts["im"] * np.nan
        if self._since is not None:
            was = history[history["date"] == self._since.before.date].set_index("account")["im"]
            im_change = accounts["im"] - was.reindex(accounts["account"], fill_value=0).to_numpy()
        tables["accounts"] = accounts = accounts.drop(columns="due").assign(im_change=im_change, due=accounts["due"])
        tables |= no_change() | delta_tables(results.accounts)
        return tables | {"history": history, "calls": accounts[_CALL_COLUMNS]}

    def _write(self, results: DayResults) -> Findings:
        today, ledger, later, restate = self._today, self._ledger, self._later, self._may_restate
        again = today.date in self._dates
        if again and _as_booked(today, results, ledger):
            if not (from_version_1(ledger, today.date) and results.tables["accounts"]["due"].any()):
                note = uncoded("note", "this day was already booked with the same result; nothing is booked again")
                return Findings({}, [note])
            if later and not restate:
                text = "this day was booked without settlements and interest in its requirement, and stays so"
                note = uncoded("warning", f"{text} in the ledger; add --restate to book it as it is shown here")
                return Findings({}, [note])
        if later and not restate:
            mend = f"add --restate to do so and compute {plural(len(later), 'later day')} again"
            change = "changes" if again else "inserts"
            raise InputError(
                uncoded(
                    "error", f"this run {change} {today.date}, but the ledger runs to {later[-1]}; {mend}", ledger.name
                )
            )
        if again or later:
            return self._restate(results, again)
        today.store(ledger, results.tables)
        return Findings({}, [] if self._dates else [uncoded("note", f"a new ledger is begun: {ledger.name}")])

    def _restate(self, results: DayResults, again: bool) -> Findings:
        today, ledger, later = self._today, self._ledger, self._later
        booked = booked_figures(ledger, [today.date, *later] if again else later)
        today.store(ledger, results.tables)
        before = today
        for date in later:
            before = _booked_again(date, before, today, ledger)
        table = restated_table(booked, booked_figures(ledger, [today.date, *later]))
        notes = []
        if again:
            notes.append(uncoded("warning", "this day was booked before with another result, which this run replaces"))
        if later:
            notes.append(uncoded("warning", f"computed again: {some(later)}; their filed reports are out of date"))
        return Findings({"restated": table}, notes + restatement_notes(table))


def _or_why_not(explaining: Callable[[], Outcome]) -> Outcome | Message:
    """The call does not need the explain, so what only that lacks must not stop the day."""
    try:
        return explaining()
    except InputError as error:
        return uncoded("warning", f"the change since the previous day could not be explained: {error.problems[0]}")


def _booked_again(date: str, before: Day, restated: Day, ledger: Ledger) -> Day:
    """A later day from its stored inputs."""
    day = Day.stored(ledger, date).after_restating(restated, ledger)
    try:
        day.store(ledger, day_results(day, day.priced(), ledger, TwoDays(before, day)).tables)
    except InputError as error:
        text = f"{date} cannot be computed again from its stored inputs, so run that day with --restate first"
        raise InputError(
            uncoded("error", f"{text}: {each.message}", each.file, each.row, each.column) for each in error.problems
        ) from None
    return day


def _as_booked(today: Day, results: DayResults, ledger: Ledger) -> bool:
    """Whether the trades and the results are those in the ledger, to a hundredth of a kopeck and in any order."""
    booked = {name: ledger.table(today.date, name) for name in ("accounts", "pools", "variation")}
    if from_version_1(ledger, today.date):
        booked["accounts"] = booked["accounts"].drop(columns=_FOLLOWING_FROM_DUE)
    else:
        booked["cash"] = ledger.table(today.date, "cash")
    if not all(_same_figures(table, results.tables[name]) for name, table in booked.items()):
        return False
    return bool(TwoDays(Day.stored(ledger, today.date), today).same.all())


def _same_figures(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    if len(old) != len(new):
        return False
    keys, amounts = [key for key in ("id", "account", "pool", "currency") if key in old], old.select_dtypes(float)

    def in_step() -> bool:
        return all((old[key].array == new[key].array).all() for key in keys)

    if not in_step():
        old, new = old.sort_values(keys), new.sort_values(keys)
    return in_step() and np.allclose(old[amounts.columns], new[amounts.columns], rtol=1e-12, atol=1e-4, equal_nan=True)


_KEYS = ["date", "account", "item", "currency"]
_HALF_A_KOPECK = 0.005


def booked_figures(ledger: Ledger, dates: list[str]) -> pd.Series:
    """Each account's margin, call and cash on these days, by date, account, item and currency."""
    parts: list[pd.Series] = [pd.Series([], pd.MultiIndex.from_tuples([], names=_KEYS), dtype=float)]
    for date in dates:
        margin = ledger.table(date, "accounts", ["account", "im", "call"]).assign(currency=RUB)
        for table in (margin, booked_cash(ledger, date).drop(columns="net")):
            rows = table.melt(["account", "currency"], var_name="item").assign(date=date)
            parts.append(rows.set_index(_KEYS)["value"].astype(float))
    figures: pd.Series = pd.concat([each for each in parts if len(each)] or parts[:1])
    return figures


def restated_table(booked: pd.Series, restated: pd.Series) -> pd.DataFrame:
    """`date, account, item, currency, booked, restated, difference`, without what stayed the same."""
    keys = booked.index.union(restated.index)
    table = pd.DataFrame(
        {"booked": booked.reindex(keys, fill_value=0.0), "restated": restated.reindex(keys, fill_value=0.0)}
    ).reset_index()
    table["difference"] = table["restated"] - table["booked"]
    table = table[table["difference"].abs() >= _HALF_A_KOPECK].reset_index(drop=True)
    return table.astype({"date": "datetime64[s]"} | dict.fromkeys(_KEYS[1:], "str"))


def restatement_notes(table: pd.DataFrame) -> list[Message]:
    """What each account is owed, or owes, over all the restated days together."""
    cash = table[table["item"].isin(CASH_PARTS)]
    if cash.empty:
        return []
    net = cash.groupby(["account", "currency"])["difference"].sum().reset_index()
    net = net.sort_values("difference", key=lambda each: -each.abs())
    owed = [f"{account} {amount:+z,.2f} {currency}" for account, currency, amount in net.itertuples(index=False)]
    text = f"restated cash less the cash that was booked, over all these days: {some(owed, 8)}"
    return [uncoded("warning", f"{text}. No call includes this; the table restated gives each day")]
