"""Which of a day's FX quotes give each currency its rouble rate."""

from collections.abc import Iterable
from typing import NamedTuple

from curves.data.quotes import Quote, quote_conflicts
from curves.model.model import RUB, Model
from marketdata.base.messages import Message
from marketdata.kinds import OFFICIAL


class FxLink(NamedTuple):
    """The quote that prices `currency` in `other`, whose own rate is known before it."""

    currency: str
    other: str
    quote: Quote

    def rate(self, pair_rate: float, other_rate: float) -> float:
        """The currency's rate, given the pair's and the other currency's."""
        return other_rate * (pair_rate if self.quote.curve[:3] == self.currency else 1 / pair_rate)


class FxQuotes(NamedTuple):
    """A day's FX quotes by what becomes of them."""

    links: tuple[FxLink, ...]
    """Those that lead to the rouble, each after the one that it rests on."""
    apart: tuple[FxLink, ...]
    """Crosses between currencies that have no rouble rate."""
    lost: tuple[Quote, ...]
    """`SPOT` quotes of crosses whose two currencies have rates without them."""

    def spots(self) -> dict[str, float]:
        """Roubles per unit as quoted, the rouble among them."""
        rates = {RUB: 1.0}
        for link in self.links:
            rates[link.currency] = link.rate(link.quote.value, rates[link.other])
        return rates

    def pair_rate(self, pair: str) -> float | None:
        """A pair's rate by its currencies' rouble rates; without those, its own quote."""
        rates = self.spots()
        if pair[:3] in rates and pair[3:] in rates:
            return rates[pair[:3]] / rates[pair[3:]]
        return next((link.quote.value for link in self.apart if link.quote.curve == pair), None)

    def behind(self, currency: str) -> set[Quote]:
        """The quotes that lead from a currency to the rouble, or as far as they go."""
        link = next((link for link in (*self.links, *self.apart) if link.currency == currency), None)
        return {link.quote, *self.behind(link.other)} if link else set()

    def is_dealt(self, pair: str) -> bool:
        """Whether a pair's rate follows from `SPOT` quotes alone."""
        return all(quote.instrument == "SPOT" for quote in self.behind(pair[:3]) ^ self.behind(pair[3:]))

    def disputes(self, currency: str) -> list[Message]:
        """Where the files disagree on a quote that gives a currency its rate."""
        return quote_conflicts(sorted(self.behind(currency), key=str))


def classify_fx_quotes(quotes: Iterable[Quote], model: Model) -> FxQuotes:
    """A currency takes its `SPOT` against the rouble; failing that a cross's; failing that its official rate."""
    known = [quote for quote in quotes if quote.instrument in ("SPOT", OFFICIAL) and quote.curve in model.pairs]
    spots = [quote for quote in known if quote.instrument == "SPOT"]
    official = {quote.curve[:3]: quote for quote in known if quote.instrument == OFFICIAL and quote.curve[3:] == RUB}
    links = [FxLink(quote.curve[:3], RUB, quote) for quote in spots if quote.curve[3:] == RUB]
    crosses = [quote for quote in spots if quote.curve[3:] != RUB]
    priced = {RUB, *(link.currency for link in links)}
    links += _crossed(crosses, priced)
    for currency in model.currency:
        if currency in official and currency not in priced:
            priced.add(currency)
            links += [FxLink(currency, RUB, official[currency]), *_crossed(crosses, priced)]
    unpriced = next((quote.curve[3:] for quote in crosses if quote.curve[3:] not in priced), None)
    apart = _crossed(crosses, {unpriced}) if unpriced else []
    used = {link.quote for link in (*links, *apart)}
    return FxQuotes(tuple(links), tuple(apart), tuple(q for q in crosses if q not in used and q.curve[:3] in priced))


def _crossed(crosses: list[Quote], priced: set[str]) -> list[FxLink]:
    """The crosses that reach further currencies from those in `priced`, which gains them."""
    links = []
    while quote := next((q for q in crosses if (q.curve[:3] in priced) != (q.curve[3:] in priced)), None):
        base, second = quote.curve[:3], quote.curve[3:]
        links.append(FxLink(second, base, quote) if base in priced else FxLink(base, second, quote))
        priced.add(links[-1].currency)
    return links
