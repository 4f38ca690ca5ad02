"""Past fixings that were corrected after they were booked: what they are worth, and how they reach later days."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket
from curves.model.model import Model
from margin.otc.book import Book
from margin.otc.ledger.days import StoredDay
from margin.otc.ledger.matching import is_in, value_trades
from margin.otc.variation import paid_flows, previous_business_day
from marketdata.base.days import date_of, day, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Phrase, format_list, note, phrase, warning
from marketdata.kinds import PAST_RATE
from marketdata.observations import KEYS, conflicts_of

_SAME_RATE = 1e-9
_HALF_A_KOPECK = 0.005


def fixing_rows(observations: pd.DataFrame) -> pd.DataFrame:
    """The observations that are past fixings, in order of date, without those on which the files disagree."""
    rows = observations[observations["instrument"] == PAST_RATE]
    rows = rows[np.array([not each for each in conflicts_of(rows)], dtype=bool)]
    return rows.sort_values("date", kind="stable")


def changed_fixings(booked: pd.DataFrame, until: int, revised: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The fixings among the `revised` observations that contradict those `booked` on the day `until`.

    The column `booked` is added, with the old rate in percent. A policy rate stays in force until its next row, so a
    new row contradicts the ledger if another rate was taken to be in force on its date.
    """
    old, new = booked[booked["instrument"] == PAST_RATE], fixing_rows(revised)
    new = new[days(new["date"]) <= until]
    was, dates, positions = np.full(len(new), np.nan), days(new["date"]), new.groupby("curve").indices
    for name, own in old.sort_values("date", kind="stable").groupby("curve"):
        if name in positions and name in model.indices:
            known, wanted = days(own["date"]), dates[positions[name]]
            latest = np.searchsorted(known, wanted, side="right") - 1
            held = latest >= 0 if model.indices[str(name)].in_force_until_changed else known[latest] == wanted
            was[positions[name]] = np.where(held, own["quote"].to_numpy()[latest], np.nan)
    return new.assign(booked=was).iloc[np.flatnonzero(np.abs(new["quote"].to_numpy() - was) > _SAME_RATE)]


def with_fixings(snapshot: Snapshot, changed: pd.DataFrame) -> Snapshot:
    """The snapshot with the rows of `changed_fixings` in place of its own."""
    if changed.empty:
        return snapshot
    rows = pd.concat([changed.drop(columns="booked"), snapshot.observations], ignore_index=True).drop_duplicates(KEYS)
    rows = rows.sort_values("date", kind="stable")
    return Snapshot.of(rows, date_of(snapshot.today), snapshot.model, snapshot.calendars.sources)


def restated_fixings(given: pd.DataFrame, before: StoredDay | None) -> pd.DataFrame:
    """The fixings of a restating run that the later days must take over. `before` is the booking that it starts from.

    A fixing that `before` held at the same rate is no correction. A later day may hold a better value for it, and a
    run on the old day's files must not undo that.
    """
    rows = fixing_rows(given)
    if before is None:
        return rows
    keys = [*KEYS, "quote"]
    known = pd.MultiIndex.from_frame(fixing_rows(before.table("market"))[keys])
    return rows[~pd.MultiIndex.from_frame(rows[keys]).isin(known)]


def describe_fixings(changed: pd.DataFrame) -> object:
    """A field of a message that lists the rows of `changed_fixings`."""
    return format_list(
        [
            phrase(
                "{index} of {date} from {booked:.10g} to {revised:.10g}",
                index=index,
                date=date.date(),
                booked=booked,
                revised=revised,
            )
            for index, date, booked, revised in changed[["curve", "date", "booked", "quote"]].itertuples(index=False)
        ]
    )


def changed_fixing_warnings(book: Book, previous: StoredDay) -> Iterator[Message]:
    """Name the fixings that differ from the previous day's, with their effect on NPV and on the flows already paid."""
    model = book.market.model
    changed = changed_fixings(
        previous.snapshot.observations, day(previous.date), book.market.snapshot.observations, model
    )
    if changed.empty:
        return
    holders = _days_that_hold(changed, previous, model)
    fields = {"fixings": describe_fixings(changed), "first": holders[-1][0].date}
    try:
        npv = _npv_changes(previous, changed)
        paid = pd.concat([_flow_changes(stored, own, book.market) for stored, own in holders])
    except InputError as error:
        yield warning(
            "changed-fixing",
            "the files change fixings that the ledger holds: {fixings}. The effect is in today's VM, but cannot be "
            "priced separately ({cause}). To correct the booked days, run {first} again with {arg.restate}",
            cause=error.problems[0].at(""),
            **fields,
        )
        return
    npv, paid = _by_account(npv), _by_account(paid)
    if npv.empty and paid.empty:
        yield note(
            "changed-unused-fixing",
            "the files change fixings that the ledger holds, with no effect on a booked NPV or flow: {fixings}",
            fixings=fields["fixings"],
        )
        return
    roubles = pd.concat([npv, paid]).pipe(
        lambda each: each["amount"].abs() * each["currency"].map(dict(book.market.fx))
    )
    yield warning(
        "changed-fixing",
        "the files change fixings that the ledger holds: {fixings}. The effect on NPV, which is in today's VM: {npv}. "
        "The effect on flows that are already paid, which no call includes: {paid}. To correct the booked days, run "
        "{first} again with {arg.restate}",
        npv=_describe_amounts(npv),
        paid=_describe_amounts(paid),
        **fields,
    ).with_amount(float(roubles.sum()))


def _days_that_hold(changed: pd.DataFrame, last: StoredDay, model: Model) -> list[tuple[StoredDay, pd.DataFrame]]:
    """The days up to `last` that were booked with any of the old rates, latest first, each with its own changes."""
    holders = [(last, changed)]
    while (stored := holders[-1][0].previous) is not None:
        own = changed_fixings(stored.table("market"), day(stored.date), changed.drop(columns="booked"), model)
        if own.empty:
            break
        holders.append((stored, own))
    return holders


def _npv_changes(stored: StoredDay, changed: pd.DataFrame) -> pd.DataFrame:
    """`account, currency, amount`: each trade's NPV on a booked day with the changed fixings, less that without."""
    old, new = (value_trades(stored.trades, each) for each in (stored.snapshot, with_fixings(stored.snapshot, changed)))
    return pd.DataFrame(
        {"account": stored.trades["account"], "currency": new.portfolio.pools, "amount": new.npv - old.npv}
    )


def _flow_changes(stored: StoredDay, changed: pd.DataFrame, market: CalibratedMarket) -> pd.DataFrame:
    """`account, currency, amount`: a day's settlements with the changed fixings, and minus those without."""
    columns = ["account", "currency", "amount"]
    ids, parts = stored.settlements["id"][stored.settlements["in_cash"]], [stored.settlements[columns].iloc[:0]]
    if ids.empty:
        return parts[0]
    before, tables = stored.previous, [stored.trades.take(is_in(stored.trades.frame["id"], ids))]
    # A trade that made its last payment may have left the file on that day.
    if before is not None and len(gone := ids[~is_in(ids, stored.trades.frame["id"])]):
        tables.append(before.trades.take(is_in(before.trades.frame["id"], gone)))
    for sign, snapshot in ((-1, stored.snapshot), (1, with_fixings(stored.snapshot, changed))):
        then = replace(market, snapshot=snapshot)
        since = previous_business_day(then) if before is None else day(before.date)
        for flows in (paid_flows(trades, then, since, snapshot.today) for trades in tables if len(trades)):
            parts.append(flows[columns].assign(amount=sign * flows["amount"]))
    return pd.concat(parts)


def _by_account(amounts: pd.DataFrame) -> pd.DataFrame:
    """The sums by account and currency that are not zero, largest first."""
    sums = amounts.astype({"account": "str", "currency": "str"}).groupby(["account", "currency"], as_index=False).sum()
    return sums[sums["amount"].abs() >= _HALF_A_KOPECK].sort_values("amount", key=lambda each: -each.abs())


def _describe_amounts(amounts: pd.DataFrame) -> object:
    return format_list(account_amounts(amounts), 8) if len(amounts) else phrase("no change")


def account_amounts(amounts: pd.DataFrame) -> list[Phrase]:
    """A few words for each row of a table whose columns are an account, a currency and an amount."""
    return [
        phrase("{account} {amount:+z,.2f} {currency}", account=account, amount=amount, currency=currency)
        for account, currency, amount in amounts.itertuples(index=False)
    ]
