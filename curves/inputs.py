"""A job's market files, read and dated."""

import copy
import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace

from curves.calibration.build import build_market
from curves.carried_fixings import without_carried_fixings
from curves.fitted_model import fitted
from curves.market import CalibratedMarket
from curves.model.choice import ModelChoice
from curves.model.files import ModelSource, load_model, model_path
from curves.model.model import RUB
from curves.notes import unknown_fixing_notes, unknown_name_notes
from curves.published_fixings import with_published_fixings
from curves.snapshot import Snapshot, quote_dates
from marketdata import kinds
from marketdata.base.days import date_of, days
from marketdata.base.errors import InputError, refuse, suggest
from marketdata.base.messages import Message, uncoded
from marketdata.base.progress import stage
from marketdata.base.reading import Reading
from marketdata.load import MarketData, Sources, listed, load_market_data, source_paths
from marketdata.tables.dates import as_date


class MarketInputs:
    """A job's market: read, dated and given its model, with the curves built when the job knows which it needs."""

    def __init__(self, sources: Sources, date: str | dt.date | None, model: ModelSource, reading: Reading) -> None:
        stage("Reading the market")
        sources = listed(sources)
        self.paths, self.reading, self._model = [*source_paths(sources), model_path(model)], reading, model
        data = load_market_data(sources, reading, keep_conflicts=True)
        self._take(data, quote_dates(data.observations)[-1] if date is None else as_date(date, "--date"))

    @property
    def date(self) -> dt.date:
        """The valuation date."""
        return date_of(self.snapshot.today)

    def other(self, data: MarketData, date: dt.date) -> "MarketInputs":
        """Other data, or another date, under the same choice of model."""
        other = copy.copy(self)
        other._take(data, date)
        return other

    def _take(self, data: MarketData, date: dt.date) -> None:
        model = load_model(self._model, date)
        observations, carried = without_carried_fixings(data.observations, model)
        snapshot = Snapshot.of(with_published_fixings(observations, model), date, model)
        model = fitted(model, snapshot.quotes)
        if isinstance(self._model, ModelChoice):
            model = self._model.laid_over(model)  # It may name a curve that only the quotes brought in.
            if self._model.given and not any(quote.instrument in kinds.GIVEN_POINTS for quote in snapshot.quotes):
                raise InputError(f"--given: no curve is given for {date}; add a table of date, curve, tenor, discount")
        self.data, self.snapshot = data, replace(snapshot, model=model)
        self.notes = [*data.notes, *carried, *unknown_name_notes(self.snapshot), *self._choice_notes()]
        self.notes += unknown_fixing_notes(observations, model)
        self.whole: CalibratedMarket | None = None

    def _choice_notes(self) -> Iterator[Message]:
        snapshot, model = self.snapshot, self.snapshot.model
        kind = self.data.observations["instrument"]
        rows = self.data.observations[kind.isin((kinds.FORWARD, kinds.MEETING))]
        meetings = rows[(rows["instrument"] == kinds.MEETING) & ~rows["curve"].isin(model.currency)]
        for name, file, row in meetings.drop_duplicates("curve")[["curve", "file", "row"]].itertuples(index=False):
            text = f"the model {model.name} has no currency {name}, so its meetings are not used"
            yield uncoded("warning", str(uncoded("error", f"{text}; {suggest(name, model.currency)}", file, row)))
        if ((rows["instrument"] == kinds.FORWARD) & (days(rows["date"]) == snapshot.today)).any():
            yield uncoded(
                "note", "the published forward curves are not used, but for FR007's fixings: they fix no curve"
            )
        if model_path(self._model) is None and _is_foreign(snapshot):
            text = f"there are no rouble quotes, yet the model is {model.name}, whose conventions are the exchange's"
            yield uncoded(
                "warning", f"{text}; for the world's usual ones give --model ois, or confirm --model {model.name}"
            )

    def build(self, curves: Iterable[str] | None = None) -> CalibratedMarket:
        """These curves at least, or all that the quotes allow."""
        stage("Calibrating curves")
        return self.whole or build_market(self.snapshot, curves)

    def build_all(self) -> CalibratedMarket:
        """All that the quotes allow. A faulty quote is refused, and so is a market without any curve."""
        market = self.build()
        refuse([problem for gap in market.gaps.values() if gap.faulty for problem in gap.problems])
        market.require(currencies=market.fx)
        if not market.calibrations:
            quoted = {quote.curve for quote in self.snapshot.quotes}
            reasons = [problem for name, gap in market.gaps.items() if name in quoted for problem in gap.problems]
            mend = f"no curve of the model {market.model.name} can be built; add quotes, or try another --model"
            raise InputError([*reasons, *InputError(mend).problems])
        return market


def _is_foreign(snapshot: Snapshot) -> bool:
    """Whether rates are quoted, but none for a rouble curve, or for a currency that only the exchange's models know."""
    model, quoted = snapshot.model, {each.curve for each in snapshot.quotes if each.instrument in kinds.RATE_QUOTES}
    currencies = {model.currency_of(name) for name, names in model.quoted_under.items() if names & quoted}
    return (
        bool(currencies)
        and RUB not in currencies
        and currencies <= set(load_model("ois", date_of(snapshot.today)).currency)
    )
