"""The carry between today and spot, which is one and the same in every pool.

A currency has one rate for today, yet a deal at the quoted spot must be worth nothing in any pool. So each currency
takes its carry from one curve, its lead, and every other curve on FX swaps is anchored to that carry up to spot.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from curves.data.fx_quotes import FxLink
from curves.data.snapshot import Snapshot
from curves.market import Calibration
from curves.model.model import RUB
from marketdata.base.messages import Message, uncoded

_HALF_A_TENTH_OF_A_PIP = 5e-6


class Anchoring(NamedTuple):
    """What holds a pair's curve to the one carry."""

    growths: tuple[tuple[int, float], ...] = ()
    """Days, each with the pair's forward over today's rate."""
    rests_on: tuple[str, ...] = ()
    kept_day: int | None = None
    """A day on which the curve stays as its own swaps alone give it, so that the anchors move nothing beyond spot."""


class Carry:
    """`calibrated` builds a curve, or gives None where the quotes do not allow it."""

    def __init__(self, snapshot: Snapshot, calibrated: Callable[[str], Calibration | None]) -> None:
        self.snapshot, self.model, self._calibrated = snapshot, snapshot.model, calibrated

    def anchors(self, curve: str) -> Anchoring:
        """What a pair's curve is held to; nothing for a lead."""
        snapshot, recipe = self.snapshot, self.model.curve[curve]
        pair, candidates = str(recipe.pair), self._candidates(str(recipe.currency))
        if self.model.fx_rate == "today" or (curve in candidates and self._lead(candidates, before=curve) is None):
            return Anchoring()
        if (leads := self._leads(pair)) is None or not self._calibrated(self.model.counterpart(curve)):
            return Anchoring()
        has_own_lead = any(self.model.curve[lead].pair == pair for lead in leads)
        days, kept_day = self._anchor_days(pair, is_dealt=has_own_lead or snapshot.fx.is_dealt(pair))
        growths = tuple((day, self._growth(leads, day)) for day in sorted(days) if day > snapshot.today)
        below = (*leads, *map(self.model.counterpart, (curve, *leads)))
        return Anchoring(growths, below, kept_day) if growths else Anchoring()

    def _anchor_days(self, pair: str, *, is_dealt: bool) -> tuple[set[int], int | None]:
        """An official rate is no price to deal at, so a cross through one yields to the pair's swaps from spot on."""
        snapshot, today = self.snapshot, self.snapshot.today
        quotes = [link.quote for link in (*snapshot.fx.links, *snapshot.fx.apart)]
        spot = int(snapshot.spot_date(pair, today))
        days = {int(snapshot.spot_date(each.curve, today)) for each in quotes if is_dealt or each.instrument == "SPOT"}
        if is_dealt:
            return days | {spot, int(snapshot.pair_calendar(pair).advance(today, 1))}, None
        return {day for day in days if day < spot}, spot

    def todays_rates(self, links: Iterable[FxLink], notes: list[Message]) -> dict[str, float]:
        """Units of the first link's other currency. Where the model quotes for spot, the carry takes a quote back."""
        rates: dict[str, float] = {}
        for link in links:
            pair, growth = link.quote.curve, self.to_spot(link.quote.curve)
            if growth is None:
                names = " and ".join(self.model.discount_curve(each, pair[3:]) for each in (pair[:3], pair[3:]))
                notes.append(uncoded("note", f"without the curves {names}, the {pair} spot rate stands for today's"))
            rates[link.currency] = link.rate(link.quote.value / (growth or 1), rates.setdefault(link.other, 1.0))
        return rates

    def lost_crosses(self, rates: dict[str, float]) -> dict[str, Message]:
        """By pair, a warning for each quoted cross that its currencies' rouble rates contradict."""
        notes = {}
        for quote in self.snapshot.fx.lost:
            base, second = quote.curve[:3], quote.curve[3:]
            implied = rates[base] / rates[second] * (self.to_spot(quote.curve) or 1)
            if abs(implied - quote.value) > _HALF_A_TENTH_OF_A_PIP:
                text = f"{quote.value:g} lost to the cross of {base}{RUB} and {second}{RUB}, {implied:.6f}"
                notes[quote.curve] = uncoded(
                    "warning", str(quote.problem(f"{text}; remove one of the three to choose"))
                )
        return notes

    def to_spot(self, pair: str) -> float | None:
        """A pair's quoted rate over today's; None without the curves."""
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
        for name in candidates[: None if before is None else candidates.index(before)]:
            calibration = self._calibrated(name)
            if calibration and calibration.fits and self._calibrated(self.model.counterpart(name)):
                return name
        return None

    def _leads(self, pair: str) -> dict[str, int] | None:
        """The leads that join a pair's currencies: 1 on the first's side, −1 on the second's. None if none do."""
        (first, first_end), (second, second_end) = self._way(pair[:3]), self._way(pair[3:])
        if first_end != second_end:
            return None
        return {name: 1 for name in first if name not in second} | {name: -1 for name in second if name not in first}

    def _way(self, currency: str) -> tuple[list[str], str]:
        """The leads from a currency toward the rouble, and the currency at which they end."""
        way = []
        while lead := self._lead(self._candidates(currency)):
            way.append(lead)
            currency = str(self.model.curve[lead].pool)
        return way, currency

    def _growth(self, leads: dict[str, int], day: int) -> float:
        growth = 1.0
        for name, sign in leads.items():
            own, pool = self._calibrated(name), self._calibrated(self.model.counterpart(name))
            if own and pool:  # Always: that makes it a lead.
                growth *= float(own.curve.discount(day) / pool.curve.discount(day)) ** sign
        return growth
