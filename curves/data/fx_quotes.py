"""Which of a day's FX quotes give each currency its rouble rate."""

from collections.abc import Iterable
from typing import NamedTuple

from curves.data.quotes import Quote, quote_conflicts
from curves.model.model import RUB, Model
from marketdata.base.messages import Message
from marketdata.kinds import OFFICIAL


class FxLink(NamedTuple):
    """The quote that prices `currency` in `other`, a currency whose own rate is already known."""

    currency: str
    other: str
    quote: Quote

    def rate(self, pair_rate: float, other_rate: float) -> float:
        """Return the currency's rate, given the pair's rate and the other currency's rate."""
        return other_rate * (pair_rate if self.quote.curve[:3] == self.currency else 1 / pair_rate)


class FxQuotes(NamedTuple):
    """A day's FX quotes, sorted by how they are used."""

    links: tuple[FxLink, ...]
    """The quotes that lead to the rouble. Each comes after the one that it depends on."""
    unlinked: tuple[FxLink, ...]
    """Crosses between currencies that have no rouble rate."""
    redundant: tuple[Quote, ...]
    """`SPOT` quotes of crosses whose two currencies both have a rouble rate already."""

    def spots(self) -> dict[str, float]:
        """Return roubles per unit of each currency as quoted. The rouble itself is included."""
        rates = {RUB: 1.0}
        for link in self.links:
            rates[link.currency] = link.rate(link.quote.value, rates[link.other])
        return rates

    def pair_rate(self, pair: str) -> float | None:
        """Return a pair's rate from its currencies' rouble rates, or else its own quote, or else None."""
        rates = self.spots()
        if pair[:3] in rates and pair[3:] in rates:
            return rates[pair[:3]] / rates[pair[3:]]
        return next((link.quote.value for link in self.unlinked if link.quote.curve == pair), None)

    def source_quotes(self, currency: str) -> set[Quote]:
        """Return the chain of quotes from a currency toward the rouble."""
        link = next((link for link in (*self.links, *self.unlinked) if link.currency == currency), None)
        return {link.quote, *self.source_quotes(link.other)} if link else set()

    def is_from_spot(self, pair: str) -> bool:
        """Whether a pair's rate follows from `SPOT` quotes alone, without an official rate."""
        return all(quote.instrument == "SPOT" for quote in self.source_quotes(pair[:3]) ^ self.source_quotes(pair[3:]))

    def conflicts(self, currency: str) -> list[Message]:
        """Return a problem for each quote behind a currency's rate on which the files disagree."""
        return quote_conflicts(sorted(self.source_quotes(currency), key=str))


def classify_fx_quotes(quotes: Iterable[Quote], model: Model) -> FxQuotes:
    """Choose each currency's rate: its rouble `SPOT`, else a cross's `SPOT`, else its official rate."""
    known = [quote for quote in quotes if quote.instrument in ("SPOT", OFFICIAL) and quote.curve in model.pairs]
    spots = [quote for quote in known if quote.instrument == "SPOT"]
    official = {quote.curve[:3]: quote for quote in known if quote.instrument == OFFICIAL and quote.curve[3:] == RUB}
    links = [FxLink(quote.curve[:3], RUB, quote) for quote in spots if quote.curve[3:] == RUB]
    crosses = [quote for quote in spots if quote.curve[3:] != RUB]
    priced = {RUB, *(link.currency for link in links)}
    links += _link_crosses(crosses, priced)
    for currency in model.currency:
        if currency in official and currency not in priced:
            priced.add(currency)
            links += [FxLink(currency, RUB, official[currency]), *_link_crosses(crosses, priced)]
    unpriced = next((quote.curve[3:] for quote in crosses if quote.curve[3:] not in priced), None)
    unlinked = _link_crosses(crosses, {unpriced}) if unpriced else []
    used = {link.quote for link in (*links, *unlinked)}
    return FxQuotes(tuple(links), tuple(unlinked), tuple(q for q in crosses if q not in used and q.curve[:3] in priced))


def _link_crosses(crosses: list[Quote], priced: set[str]) -> list[FxLink]:
    """Return the crosses that price more currencies from those in `priced`, and add these to `priced`."""
    links = []
    while quote := next((q for q in crosses if (q.curve[:3] in priced) != (q.curve[3:] in priced)), None):
        base, second = quote.curve[:3], quote.curve[3:]
        links.append(FxLink(second, base, quote) if base in priced else FxLink(base, second, quote))
        priced.add(links[-1].currency)
    return links
