"""Smiles and normal volatilities from their quotes (clause 4.6)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from curves.calibration import units
from curves.market import Gap
from curves.normal_volatility import NormalVolatility, normal_volatility_factor
from curves.quotes import Quote, by_tenor, disputes
from curves.smile import Smile
from curves.snapshot import Snapshot
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import add_tenor, date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message
from marketdata.kinds import NORMAL_VOLATILITY, SMILE_QUOTES


class _TermStructure(NamedTuple):
    pillars: Ints
    values: Floats


def smiles_of(snapshot: Snapshot, gaps: dict[str, Gap]) -> dict[str, Smile]:
    """By pair. A faulty one goes into `gaps`."""
    quoted, smiles = [quote for quote in snapshot.quotes if quote.instrument in SMILE_QUOTES], {}
    for pair in snapshot.model.pairs if quoted else ():
        try:
            if quotes := [quote for quote in quoted if quote.curve == pair]:
                smiles[pair] = _smile(pair, quotes, snapshot)
        except InputError as error:
            gaps[pair] = Gap(error.problems, faulty=True)
    return smiles


def normal_volatilities_of(snapshot: Snapshot, gaps: dict[str, Gap]) -> dict[str, NormalVolatility]:
    """By index, which takes the quotes under its own name, or else those under its curve's."""
    quoted, found = [quote for quote in snapshot.quotes if quote.instrument == NORMAL_VOLATILITY], {}
    for name, index in snapshot.model.indices.items() if quoted else ():
        try:
            if quotes := [q for q in quoted if q.curve == name] or [q for q in quoted if q.curve == index.curve]:
                refuse(disputes(quotes))
                found[name] = NormalVolatility.of(quotes, snapshot.today)
        except InputError as error:
            gaps[normal_volatility_factor(name)] = Gap(error.problems, faulty=True)
    return found


def _smile(pair: str, quotes: Sequence[Quote], snapshot: Snapshot) -> Smile:
    refuse([*disputes(quotes), *units.smile_problems(quotes)])
    atm, rr, bf = (_term_structure(pair, kind, quotes, snapshot) for kind in SMILE_QUOTES)
    pillars, values = (atm.pillars, rr.pillars, bf.pillars), (atm.values, rr.values, bf.values)
    smile = Smile(pair, snapshot.today, pillars, values, snapshot.model.smile)
    refuse(list(_negative_wings(smile, quotes, snapshot)))
    return smile


def _pillar(quote: Quote, snapshot: Snapshot) -> int:
    """The valuation date plus the tenor, rolled following."""
    return int(snapshot.pair_calendar(quote.curve).following(add_tenor(snapshot.today, quote.tenor)))


def _term_structure(pair: str, kind: str, quotes: Sequence[Quote], snapshot: Snapshot) -> _TermStructure:
    """Of two tenors that roll to one date, the longer comes later and stands."""
    own = by_tenor([quote for quote in quotes if quote.instrument == kind])
    if not own:
        today = date_of(snapshot.today)
        raise InputError(f"the {pair} smile has no {kind} quote on {today}; add one, zero if it is flat")
    dated = dict(sorted({_pillar(quote, snapshot): quote.value / 100 for quote in own}.items()))
    return _TermStructure(np.array(list(dated)), np.array(list(dated.values())))


def _negative_wings(smile: Smile, quotes: Sequence[Quote], snapshot: Snapshot) -> Iterator[Message]:
    for quote in (each for each in quotes if each.instrument == "RR"):
        atm, rr, bf = smile.at(_pillar(quote, snapshot))
        if (wing := 100 * float(atm + bf - abs(rr) / 2)) <= 0:
            text = f"the wing volatility ATM + BF − |RR|/2 is {wing:.4g}%, below zero; check the three quotes"
            yield quote.problem(text)
