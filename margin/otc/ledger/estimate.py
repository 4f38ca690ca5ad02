"""A booked day's trades on a newer market, as an estimate of the next call. Nothing is booked."""

import pandas as pd

from curves.data.snapshot import Snapshot
from curves.model.model import RUB
from margin.otc.book import Book
from margin.otc.ledger.corrections import changed_fixing_warnings
from margin.otc.ledger.days import StoredDay, add_booked_fx_rates, add_booked_history
from margin.otc.ledger.results import day_results
from marketdata import kinds
from marketdata.base.days import date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, note, problem
from marketdata.observations import KEYS

_LASTING = (kinds.PAST_RATE, kinds.WORKING_DAY, kinds.MEETING)
"""The observations that stay true on later days, so that the newer market need not repeat them."""


def estimated_book(latest: StoredDay, market: Snapshot, collateral: pd.DataFrame | None) -> tuple[Book, list[Message]]:
    """The book that `daily` would give on this market if no trade changed but by a known event.

    A market of the booked date itself takes the place of that day's own. `collateral` replaces the ledger's. The
    ledger must be open.
    """
    date = date_of(market.today)
    if date < latest.date:
        older = problem(
            "market-older-than-ledger",
            "the market is of {date}, but the ledger runs to {latest}; give a newer market, or leave out "
            "{arg.market} and give {arg.date} to open a booked day",
            date=date,
            latest=latest.date,
        )
        raise InputError(older.at(latest.ledger.name))
    book, notes = latest.book(_with_booked_history(market, latest), every_curve=True), list[Message]()
    if collateral is None and date > latest.date:
        collateral = _collateral_after_settlement(latest)
        notes.append(
            note(
                "collateral-rolled-forward",
                "the collateral is that of {date}, with that day's cash and call taken as paid in roubles; to use "
                "the real balances, give {arg.collateral}",
                date=latest.date,
            )
        )
    book = book.with_start(book.start, collateral)
    if date == latest.date:
        return add_booked_history(book, latest.previous), notes
    results = day_results(book, latest, latest.given_events)
    # An estimate has no files of its own that could have forgotten an event.
    notes += [each for each in results.notes if each.code != "booked-event-kept"]
    return results.book, [*notes, *changed_fixing_warnings(book, latest)]


def _with_booked_history(market: Snapshot, latest: StoredDay) -> Snapshot:
    """The market with the fixings, calendar changes, meetings and past FX rates that only the ledger has."""
    booked = latest.snapshot.observations
    lasting = booked[booked["instrument"].isin(_LASTING)]
    rows = pd.concat([market.observations, lasting], ignore_index=True) if len(lasting) else market.observations
    rows = rows.drop_duplicates(KEYS).sort_values("date", kind="stable")
    return add_booked_fx_rates(Snapshot.of(rows, date_of(market.today), market.model), latest.ledger)


def _collateral_after_settlement(stored: StoredDay) -> pd.DataFrame:
    """The day's collateral once its cash has moved and its call is met, both in roubles, as a forecast takes them."""
    accounts = stored.accounts
    amount = accounts["mtm"] + accounts["due"] + accounts["call"]
    brought = pd.DataFrame({"account": accounts["account"], "currency": RUB, "amount": amount})[amount != 0]
    return pd.concat([stored.collateral, brought], ignore_index=True) if len(stored.collateral) else brought
