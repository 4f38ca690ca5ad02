"""FX forwards, futures and swaps as legs (clause 3.4), and forwards that are settled in one currency."""

from collections.abc import Iterator

import numpy as np

from instruments.base.legs import Conversions, Legs, Role, Terms
from marketdata.base.days import NO_DAY, days


def forward(terms: Terms) -> Iterator[Legs]:
    """One currency against the other at the end."""
    pair, expiry = terms.kind.pair, terms.group.expiry
    yield terms.payment(Role.NOTIONAL, pair[:3], terms.notional, expiry)
    yield terms.payment(Role.FAR_PRICE, pair[3:], -terms.notional, expiry, terms["fx_rate"])


def fx_swap(terms: Terms) -> Iterator[Legs]:
    """A forward, and the opposite exchange at the start."""
    yield from forward(terms)
    pair, near = terms.kind.pair, terms.calendar.roll(terms.group.start)
    yield terms.payment(Role.NOTIONAL, pair[:3], -terms.notional, near)
    yield terms.payment(Role.NOTIONAL, pair[3:], terms.notional, near, terms["near_rate"])


def non_deliverable_forward(terms: Terms) -> Iterator[Legs]:
    """A forward whose two amounts are turned into the settlement currency at the fixing, and paid net."""
    pair = terms.kind.pair
    paid_in, given = terms.kind.settlement_currency or pair[3:], days(terms["fixing_date"])
    usual = terms.calendar.advance(terms.group.expiry, -terms.model.pairs[pair].spot_lag)
    fixing_date = terms.calendar.preceding(np.where(given == NO_DAY, usual, given))
    for source, legs in zip((pair[:3], pair[3:]), forward(terms), strict=True):
        if source == paid_in:
            yield legs
            continue
        for fixed in (False, True):
            style = Conversions(pair, source, terms.discount(source), paid_in, terms.discount(paid_in), fixed)
            yield legs._replace(style=style, start=fixing_date, fixing=terms["fixing_rate"])
