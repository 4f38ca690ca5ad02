"""A day in the ledger: how its book is stored, and how its book and its results are read back."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from curves.data.snapshot import Snapshot
from curves.model.files import model_from_tables
from instruments.trades.event_table import Event, events_in
from instruments.trades.table import restore_trades
from margin.otc.book import Book, spot_rates
from margin.otc.initial_margin import placeholder_addon_notes
from margin.otc.ledger.cash import cash_table, day_start, mark_in_cash
from margin.otc.ledger.margin_models import for_market_model, read_margin_model, store_margin_model, with_booked_days
from margin.otc.ledger.matching import value_trades
from margin.otc.ledger.storage import EmptyLedgerError, Ledger, LedgerPath, open_ledger, package_version
from margin.otc.margin_model import MarginModel
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.days import date_of, day, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, phrase, problem, warning
from marketdata.base.toml import validate
from marketdata.base.version import __version__
from marketdata.calendars import EVERY_DAY, WEEKDAY, Calendar, weekends_only
from marketdata.kinds import OFFICIAL
from marketdata.tables.table import Table

FIGURES = ["im", "npv_rub"]
"""The figures of an account that are compared between days, and between versions of Kopeck. Both are in roubles."""
DESK_TABLES = ("limits", "scenarios")
"""The desk's own tables that a day keeps, if it was given them. No booked figure depends on them."""
EVENTS_TABLE, COMING_EVENTS_TABLE = "events", "coming_events"
"""The events that a day has counted, and those of later dates that it knew of. Only a forecast uses the latter."""
_FX_LOOKBACK_DAYS = 10
"""A day of schema 1 does not carry earlier FX rates along, so they are looked for on up to this many booked days."""
_NOTABLE_ROUBLES = 1.0


class BookedDay(NamedTuple):
    """A day of the ledger as a book, with the limits and the stress scenarios that it was booked with."""

    book: Book
    warnings: list[Message]
    limits: Table | None
    scenarios: Table | None


def booked_book(file: LedgerPath, date: dt.date | None = None) -> BookedDay:
    """The book of a booked date, by default the latest, with every curve of its market.

    The day's variation margin and cash are still to be paid, so the book gives the calls that `daily` gave. If another
    version of Kopeck booked other figures, a warning names them. The ledger is read in one short transaction, and is
    not changed or migrated.
    """
    with open_ledger(file, writing=False) as ledger:
        stored = StoredDay.find(ledger, date).preload()
        desk = [stored.desk_table(name) for name in DESK_TABLES]
    book = stored.book(every_curve=True)
    return BookedDay(
        book, [] if stored.other_version_figures is None else stored.version_warnings(account_figures(book)), *desk
    )


def account_figures(book: Book) -> pd.DataFrame:
    """A book's `FIGURES`, indexed by account."""
    return pd.DataFrame({"im": book.balances.im, "npv_rub": book.balances.npv}, book.accounts)


def store_day(ledger: Ledger, book: Book, results: Mapping[str, pd.DataFrame]) -> int:
    """Write a book's inputs and its result tables under its date, and return the booking's number."""
    table, snapshot = book.trades.table, book.market.snapshot
    trades = table.frame[list(table.headers)].assign(row=table.rows)
    inputs = {"trades": trades, "market": snapshot.observations, "collateral": book.collateral}
    inputs |= {} if book.groups is None else {"groups": book.groups}
    calendars = snapshot.calendars.published()
    extras: dict[str, Any] = {
        "calendars": {name: ledger.write_blob(_calendar_json(each)) for name, each in calendars.items()},
        "quantlib": package_version("QuantLib"),
        "spots": spot_rates(book.market),
    }
    extras |= store_margin_model(ledger, book.margin_model)
    return ledger.write(
        book.date, snapshot.model.model_dump(), book.parameters.model_dump(), {**inputs, **results}, extras
    )


@lru_cache(maxsize=32)
def _calendar_json(calendar: Calendar) -> bytes:
    """A calendar as its exceptions from the week of Monday to Friday."""
    exceptions = {"days_off": WEEKDAY & ~calendar.working, "working_days": ~WEEKDAY & calendar.working}
    dates = {name: EVERY_DAY[each].astype("datetime64[D]").astype(str).tolist() for name, each in exceptions.items()}
    return json.dumps({**dates, "transfers_until": calendar.transfers_until}).encode()


@lru_cache(maxsize=32)
def _calendar_from_json(data: bytes) -> Calendar:
    stored, changes = json.loads(data), dict[int, bool]()
    for name, is_working in (("days_off", False), ("working_days", True)):
        changes |= dict.fromkeys(np.array(stored[name], dtype="datetime64[D]").astype(np.int64).tolist(), is_working)
    return Calendar(weekends_only().amended(changes).working, stored["transfers_until"])


def desk_frames(**tables: Table | None) -> dict[str, pd.DataFrame]:
    """Those of the `DESK_TABLES` that were given, as a day stores them."""
    return {name: table.frame.assign(row=table.rows) for name, table in tables.items() if table is not None}


class StoredDay:
    """The records of one booked date. Each is read when it is first asked for, so the ledger must still be open."""

    def __init__(self, ledger: Ledger, date: dt.date) -> None:
        self.ledger, self.date = ledger, date

    @classmethod
    def find(cls, ledger: Ledger, date: dt.date | None = None) -> "StoredDay":
        """The day that a user asks for, by default the latest. A date that is not booked is refused."""
        dates = ledger.dates()
        if date is not None and date not in dates:
            absent = problem(
                "day-not-booked",
                "holds no day {date}; its latest days are {latest}",
                date=date,
                latest=format_list(dates[::-1], 8),
            )
            raise InputError(absent.at(ledger.name))
        return cls(ledger, date or dates[-1])

    @classmethod
    def before(cls, ledger: Ledger, date: dt.date) -> "StoredDay | None":
        """The last day that is booked before a date, if there is one."""
        earlier = [each for each in ledger.dates() if each < date]
        return cls(ledger, earlier[-1]) if earlier else None

    @cached_property
    def previous(self) -> "StoredDay | None":
        """The day that is booked before this one."""
        return self.before(self.ledger, self.date)

    def table(self, name: str, columns: list[str] | None = None) -> pd.DataFrame:
        """One of the day's tables exactly as it is stored, or some of its columns. It is read on every call."""
        return self.ledger.table(self.date, name, columns)

    def optional_table(self, name: str) -> pd.DataFrame | None:
        """A table that not every day has, or None if this day was booked without it."""
        return self.table(name) if self.ledger.has_table(self.date, name) else None

    @cached_property
    def extras(self) -> dict[str, Any]:
        """The day's settings besides its market model and risk parameters, by name. Days before schema 3 have none."""
        return self.ledger.settings(self.date).extras

    @cached_property
    def is_schema_1(self) -> bool:
        """Whether the day was booked under schema 1, which had no `due` in the requirement and no earlier FX rates."""
        return not self.ledger.has_table(self.date, "cash")

    # The inputs

    def book(self, snapshot: Snapshot | None = None, *, every_curve: bool = False) -> Book:
        """Price the day again, on its own market data or on `snapshot`. It starts from the state that was booked."""
        valuation = value_trades(self.trades, snapshot or self.snapshot, every_curve)
        return Book(
            valuation,
            self.parameters,
            day_start(valuation, self._vm, self.cash),
            self.collateral,
            for_market_model(self.margin_model, valuation.market.model),
            groups=self.groups,
            events=self.known_events,
        )

    def preload(self) -> "StoredDay":
        """Read all that `book` and `version_warnings` need. Pricing can then wait until the ledger is closed."""
        for record in (
            "trades",
            "snapshot",
            "parameters",
            "margin_model",
            "collateral",
            "groups",
            "known_events",
            "_vm",
            "cash",
            "other_version_figures",
        ):
            getattr(self, record)
        return self

    @cached_property
    def trades(self) -> Table:
        """The trades, with the row numbers that they had in their file."""
        frame = self.table("trades")
        return restore_trades(frame, self._name, frame["row"].to_numpy())

    @cached_property
    def snapshot(self) -> Snapshot:
        """The market data, under the market model and the calendars that the day was booked with."""
        settings = self.ledger.settings(self.date)
        with self.ledger.parsing(self.date):
            model = model_from_tables(settings.model, self._name)
        digests = settings.extras.get("calendars", {})
        calendars = {name: _calendar_from_json(self.ledger.blob(digest)) for name, digest in digests.items()}
        snapshot = Snapshot.of(self.table("market"), self.date, model, calendars)
        return add_booked_fx_rates(snapshot, self.ledger) if self.is_schema_1 else snapshot

    def snapshot_after_restating(self, restated: dt.date) -> Snapshot:
        """The market data, with the FX rates of an earlier day as they now stand in the ledger."""
        snapshot, rows = self.snapshot, self.snapshot.observations
        outdated = rows["instrument"].isin(("SPOT", OFFICIAL)) & (days(rows["date"]) == day(restated))
        # An official rate that is still in force is one of this day's own quotes, so it stays.
        if day(restated) >= snapshot.rouble_calendar.preceding(snapshot.today):
            outdated &= rows["instrument"] != OFFICIAL
        return add_booked_fx_rates(replace(snapshot, observations=rows[~outdated]), self.ledger)

    @cached_property
    def spots(self) -> dict[str, float]:
        """Roubles per unit of each currency at `SPOT`."""
        return self.extras.get("spots") or self.snapshot.fx.spots()

    @cached_property
    def parameters(self) -> RiskParameters:
        """The risk parameters."""
        settings = self.ledger.settings(self.date)
        with self.ledger.parsing(self.date):
            return validate(RiskParameters, settings.parameters, self._name)

    @cached_property
    def margin_model(self) -> MarginModel:
        """The margin model, with the history that it used."""
        return read_margin_model(self.ledger, self.extras, self.snapshot.model, self.date)

    @cached_property
    def collateral(self) -> pd.DataFrame:
        """The table `account, currency, amount`."""
        return self.table("collateral")

    @cached_property
    def desk_frames(self) -> dict[str, pd.DataFrame]:
        """Those of the `DESK_TABLES` that the day has, as they are stored."""
        return {name: frame for name in DESK_TABLES if (frame := self.optional_table(name)) is not None}

    def desk_table(self, name: str) -> Table | None:
        """The day's limits or scenarios, with the row numbers that they had in their file."""
        if (stored := self.desk_frames.get(name)) is None:
            return None
        frame = stored.drop(columns="row")
        return Table(self._name, frame, stored["row"].to_numpy(), {column: column for column in frame.columns})

    @cached_property
    def groups(self) -> pd.DataFrame | None:
        """The table `id, group, column`, if the day was booked with its trades grouped."""
        return self.optional_table("groups")

    def events(self, *tables: str, only_given: bool = False) -> list[Event]:
        """The events in some of the day's tables, or only those of them that its own file of events gave."""
        frames = (frame for frame in map(self.optional_table, tables) if frame is not None)
        return [each for frame in frames for each in events_in(frame[frame["given"]] if only_given else frame)]

    @cached_property
    def known_events(self) -> list[Event]:
        """The events that the day has counted, and then those that were still to come."""
        return self.events(EVENTS_TABLE, COMING_EVENTS_TABLE)

    @property
    def given_events(self) -> list[Event]:
        """The day's own file of events."""
        return self.events(EVENTS_TABLE, COMING_EVENTS_TABLE, only_given=True)

    @property
    def _name(self) -> str:
        return f"{self.ledger.name}, {self.date}"

    # The results, with what schema 1 did not store filled in

    @cached_property
    def accounts(self) -> pd.DataFrame:
        """The table `accounts`. A day of schema 1 counted nothing as due."""
        table = self.table("accounts")
        return table if "due" in table else table.assign(due=0.0)

    @property
    def figures(self) -> pd.DataFrame:
        """The booked `FIGURES`, indexed by account."""
        return self.accounts.set_index("account")[FIGURES]

    @cached_property
    def placeholder_addon(self) -> pd.Series:
        """Each account's booked add-on from made-up limits, in roubles. It is empty if the day has no such figure."""
        accounts = self.accounts.set_index("account")
        return accounts["placeholder_addon"] if "placeholder_addon" in accounts else accounts["im"].iloc[:0]

    def margin_notes(self) -> list[Message]:
        """What a reader of the booked margin should know: its add-on from made-up limits, and whose model it is."""
        addon = self.placeholder_addon
        return [*placeholder_addon_notes(addon.to_numpy(), addon.index), *self.margin_model.caveats]

    @cached_property
    def trade_figures(self) -> pd.DataFrame:
        """The table `variation`. A trade that changed its pool is there only once, in its new pool."""
        return self.table("variation").drop_duplicates(["id", "account"])

    @cached_property
    def _vm(self) -> pd.DataFrame:
        return self.table("variation", ["account", "pool", "npv", "vm"])

    @cached_property
    def settlements(self) -> pd.DataFrame:
        """The table `settlements`."""
        table = self.table("settlements")
        if "in_cash" in table:
            return table
        return mark_in_cash(table, self.table("variation", ["id", "status"]), self.trades)

    @cached_property
    def cash(self) -> pd.DataFrame:
        """The table `cash`."""
        return cash_table(self.table("pools"), self.settlements) if self.is_schema_1 else self.table("cash")

    # Days that another version of Kopeck booked

    @cached_property
    def other_version_figures(self) -> pd.DataFrame | None:
        """The booked `figures` if another version of Kopeck or QuantLib booked them, or their calendars were not kept.

        Every other day repeats exactly.
        """
        versions = self.ledger.settings(self.date).version, self.extras.get("quantlib", "")
        return self.figures if self.is_schema_1 or versions != (__version__, package_version("QuantLib")) else None

    def version_warnings(self, repriced: pd.DataFrame) -> list[Message]:
        """Name the accounts whose `repriced` figures differ by a rouble or more from what another version booked."""
        if self.other_version_figures is None:
            return []
        change = repriced.sub(self.other_version_figures, fill_value=0.0)
        size = change.abs().max(axis=1).sort_values(ascending=False)
        changes = [
            phrase("{account} (IM {im:+z,.0f}, NPV {npv:+z,.0f})", account=account, im=im, npv=npv)
            for account, im, npv in change.loc[size.index[size >= _NOTABLE_ROUBLES]].itertuples()
        ]
        differs = warning(
            "booked-by-other-version",
            "{date} was booked with another version of Kopeck, QuantLib or the package holidays, and its inputs now "
            "give other figures: {changes}",
            date=self.date,
            changes=format_list(changes),
        )
        return [differs] if changes else []


def add_booked_history(book: Book, previous: StoredDay | None) -> Book:
    """The book with the ledger's days in its margin model's history. `previous` is the last day before the book's."""
    if previous is None or not book.margin_model.has_scenarios:
        return book
    ledger = previous.ledger
    model = with_booked_days(
        book.margin_model,
        book.market.snapshot,
        [date for date in ledger.dates() if date < book.date],
        previous.margin_model,
        lambda date: StoredDay(ledger, date).snapshot,
    )
    return book.with_margin_model(model)


def add_history_from_file(file: LedgerPath, book: Book) -> Book:
    """Do `add_booked_history` with a ledger file."""
    with open_ledger(file, writing=False) as ledger:
        return add_booked_history(book, StoredDay.before(ledger, book.date))


def add_booked_fx_rates(snapshot: Snapshot, ledger: Ledger) -> Snapshot:
    """Add the FX rates of the ledger's earlier days to a snapshot. They decide exercises and fix NDFs."""
    earlier = [date for date in ledger.dates() if date < date_of(snapshot.today)]
    for stored in (StoredDay(ledger, date) for date in reversed(earlier[-_FX_LOOKBACK_DAYS:])):
        snapshot = snapshot.with_fx_fixings(stored.table("market"))
        if not stored.is_schema_1:
            break
    return snapshot


def add_fx_rates_from_file(file: LedgerPath, snapshot: Snapshot) -> Snapshot:
    """Do `add_booked_fx_rates` with a ledger file, which need not exist yet."""
    try:
        with open_ledger(file, writing=False) as ledger:
            return add_booked_fx_rates(snapshot, ledger)
    except EmptyLedgerError:
        return snapshot
