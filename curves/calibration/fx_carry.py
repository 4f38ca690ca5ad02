"""The FX carry between today and spot, which must be the same in every pool.

A currency has one rate for today, and a deal at the quoted spot must be worth nothing in any pool. So each currency
takes its carry from one curve, called its lead curve. Every other curve on FX swaps is constrained to that carry up to
spot.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from curves.data.fx_quotes import FxLink
from curves.data.snapshot import Snapshot
from curves.market import Calibration
from curves.model.model import RUB
from marketdata.base.messages import Message, format_list, note, warning

_CROSS_TOLERANCE = 5e-6


class Anchoring(NamedTuple):
    """The constraints that give a pair's curve the same carry as the lead curves."""

    growths: tuple[tuple[int, float], ...] = ()
    """Day numbers, each with the ratio of the pair's forward to today's rate."""
    depends_on: tuple[str, ...] = ()
    kept_day: int | None = None
    """A day on which the curve stays as its own swaps alone give it, so that the anchors move nothing beyond spot."""


class Carry:
    """Finds the lead curves, and their carry. `calibrated` builds a curve, or returns None if it cannot."""

    def __init__(self, snapshot: Snapshot, calibrated: Callable[[str], Calibration | None]) -> None:
        self.snapshot, self.model, self._calibrated = snapshot, snapshot.model, calibrated

    def anchors(self, curve: str) -> Anchoring:
        """Return the constraints on a pair's curve. A lead curve has none."""
        snapshot, recipe = self.snapshot, self.model.curve[curve]
        pair, candidates = str(recipe.pair), self._candidates(str(recipe.currency))
        if self.model.fx_rate == "today" or (curve in candidates and self._lead(candidates, before=curve) is None):
            return Anchoring()
        if (leads := self._leads(pair)) is None or not self._calibrated(self.model.counterpart(curve)):
            return Anchoring()
        has_own_lead = any(self.model.curve[lead].pair == pair for lead in leads)
        days, kept_day = self._anchor_days(pair, is_tradable=has_own_lead or snapshot.fx.is_from_spot(pair))
        growths = tuple((day, self._growth(leads, day)) for day in sorted(days) if day > snapshot.today)
        below = (*leads, *map(self.model.counterpart, (curve, *leads)))
        return Anchoring(growths, below, kept_day) if growths else Anchoring()

    def _anchor_days(self, pair: str, *, is_tradable: bool) -> tuple[set[int], int | None]:
        """Return the days to constrain, and the day to keep as the curve's own swaps give it.

        No one deals at an official rate. So if a cross goes through one, the pair's own swaps decide from spot on.
        """
        snapshot, today = self.snapshot, self.snapshot.today
        quotes = [link.quote for link in (*snapshot.fx.links, *snapshot.fx.unlinked)]
        spot = int(snapshot.spot_date(pair, today))
        days = {
            int(snapshot.spot_date(each.curve, today)) for each in quotes if is_tradable or each.instrument == "SPOT"
        }
        if is_tradable:
            return days | {spot, int(snapshot.pair_calendar(pair).advance(today, 1))}, None
        return {day for day in days if day < spot}, spot

    def todays_rates(self, links: Iterable[FxLink], notes: list[Message]) -> dict[str, float]:
        """Return today's rate of each linked currency, in units of the first link's other currency.

        If the model quotes rates for spot, the carry is taken out. Where the curves for that are missing, `notes` gains
        a note.
        """
        rates: dict[str, float] = {}
        for link in links:
            pair, growth = link.quote.curve, self.to_spot(link.quote.curve)
            if growth is None:
                first, second = (self.model.discount_curve(each, pair[3:]) for each in (pair[:3], pair[3:]))
                notes.append(
                    note(
                        "spot-as-todays-rate",
                        "without the curves {first} and {second}, the {pairs} spot rate is used as today's rate",
                        first=first,
                        second=second,
                        pairs=format_list([pair]),
                    )
                )
            rates[link.currency] = link.rate(link.quote.value / (growth or 1), rates.setdefault(link.other, 1.0))
        return rates

    def cross_warnings(self, rates: dict[str, float]) -> Iterator[Message]:
        """Warn of each quoted cross that contradicts today's rouble rates of its two currencies."""
        for quote in self.snapshot.fx.redundant:
            base, second = quote.curve[:3], quote.curve[3:]
            implied = rates[base] / rates[second] * (self.to_spot(quote.curve) or 1)
            if abs(implied - quote.value) > _CROSS_TOLERANCE:
                yield quote.locate(
                    warning(
                        "inconsistent-cross",
                        "{value:g} is not used, since {base}RUB and {second}RUB give {implied:.6f}; "
                        "remove one of the three quotes to choose",
                        value=quote.value,
                        base=base,
                        second=second,
                        implied=implied,
                        pairs=(quote.curve,),
                    )
                )

    def to_spot(self, pair: str) -> float | None:
        """Return the ratio of a pair's quoted rate to today's rate, or None if the curves are missing."""
        if self.model.fx_rate == "today":
            return 1.0
        spot = int(self.snapshot.spot_date(pair, self.snapshot.today))
        if (leads := self._leads(pair)) is not None:
            return self._growth(leads, spot)
        base, second = (self._calibrated(self.model.discount_curve(each, pair[3:])) for each in (pair[:3], pair[3:]))
        return float(base.curve.discount(spot) / second.curve.discount(spot)) if base and second else None

    def _candidates(self, currency: str) -> list[str]:
        """The curves on a currency's swaps against a pool's own currency, nearest the rouble first."""
        order = list(dict.fromkeys((RUB, *self.model.currency)))
        curves = {pool: self.model.discount_curve(currency, pool) for pool in order[: order.index(currency)]}
        return [
            name
            for pool, name in curves.items()
            if self.model.curve[name].pool == pool and self.model.curve[name].pair in (currency + pool, pool + currency)
        ]

    def _lead(self, candidates: list[str], before: str | None = None) -> str | None:
        """Return the first candidate that is calibrated to its own quotes, looking only at those ahead of `before`."""
        for name in candidates[: None if before is None else candidates.index(before)]:
            calibration = self._calibrated(name)
            if calibration and calibration.fits and self._calibrated(self.model.counterpart(name)):
                return name
        return None

    def _leads(self, pair: str) -> dict[str, int] | None:
        """Return the lead curves that join a pair's currencies, or None if no chain of them does.

        A curve has the sign 1 on the side of the pair's first currency, and −1 on that of the second.
        """
        (first, first_end), (second, second_end) = self._chain_to_rouble(pair[:3]), self._chain_to_rouble(pair[3:])
        if first_end != second_end:
            return None
        return {name: 1 for name in first if name not in second} | {name: -1 for name in second if name not in first}

    def _chain_to_rouble(self, currency: str) -> tuple[list[str], str]:
        """The leads from a currency toward the rouble, and the currency at which they end."""
        chain = []
        while lead := self._lead(self._candidates(currency)):
            chain.append(lead)
            currency = str(self.model.curve[lead].pool)
        return chain, currency

    def _growth(self, leads: dict[str, int], day: int) -> float:
        """Return the ratio of the pair's forward for `day` to today's rate, along these lead curves."""
        growth = 1.0
        for name, sign in leads.items():
            own, pool = self._calibrated(name), self._calibrated(self.model.counterpart(name))
            if own and pool:  # Always: that makes it a lead.
                growth *= float(own.curve.discount(day) / pool.curve.discount(day)) ** sign
        return growth
