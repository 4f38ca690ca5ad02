"""Where a day's inputs are not what the ledger's previous day leads one to expect."""

from collections.abc import Iterator

import numpy as np

from instruments.products.portfolio import Portfolio
from instruments.trades.table import OPTIONS
from margin.otc.ledger.day import TwoDays
from marketdata.base.days import date_of
from marketdata.base.errors import plural, some
from marketdata.base.messages import Message, uncoded
from marketdata.tables.columns import one_of


def surprises(since: TwoDays | None, portfolio: Portfolio) -> list[Message]:
    """`portfolio` is the later day's."""
    if since is None:
        return []
    texts = (*_skipped_days(since), *_lost_collateral(since), *_revised_rates(since, portfolio))
    return [uncoded("warning", text) for text in texts]


def _skipped_days(since: TwoDays) -> Iterator[str]:
    snapshot = since.after.snapshot
    between = np.arange(since.before.snapshot.today + 1, snapshot.today)
    if skipped := [date_of(each) for each in between[snapshot.rouble_calendar.is_business_day(between)]]:
        text = f"{plural(len(skipped), 'business day')} skipped since {since.before.date}: {some(skipped)}"
        yield f"{text}. Today's variation margin covers the whole gap"


def _lost_collateral(since: TwoDays) -> Iterator[str]:
    if len(since.before.collateral) and since.after.collateral.empty:
        yield f"no collateral is given, though {since.before.date} had some; did you mean --collateral?"


def _revised_rates(since: TwoDays, portfolio: Portfolio) -> Iterator[str]:
    """An FX rate that may have decided an exercise or fixed an NDF, and that the market files now give otherwise."""
    day, trades = since.before.snapshot.today, portfolio.table
    expired = np.asarray(trades["pair"][(portfolio.expiry == day) & one_of(trades["product"], *OPTIONS)])
    fixing = np.asarray(trades["pair"][one_of(trades["product"], "NDF") & (portfolio.expiry > day)])
    for pair in sorted({*expired, *fixing}):
        booked, now = (each.snapshot.fx_fixing(pair, [day])[0] for each in (since.before, since.after))
        if abs(now / booked - 1) > 1e-9:
            text = f"{since.before.date} was booked with {pair} at {booked:.10g}, but the files now give {now:.10g}"
            yield f"{text}. Its exercises and NDF fixings follow the files; run that day with --restate to agree"
