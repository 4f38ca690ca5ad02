"""A job's market files, read and dated."""

import datetime as dt
import difflib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import pandas as pd

from curves.calibration.build import build_market
from curves.data.fixings import with_published_fixings, without_carried_fixings
from curves.data.quotes import adapt_model
from curves.data.snapshot import Snapshot, quote_dates
from curves.market import CalibratedMarket
from curves.model.files import ModelChoice, ModelSource, load_model, model_path
from curves.model.model import RUB, Model
from marketdata import kinds
from marketdata.base import words
from marketdata.base.days import date_of, days
from marketdata.base.errors import InputError, refuse, some, suggest
from marketdata.base.messages import Message, uncoded
from marketdata.base.progress import stage
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.load import FILE_COLUMNS, MarketData, Sources, as_source_list, load_market_data, source_paths
from marketdata.tables.dates import as_date

_TENOR_AT_THE_END = re.compile(r"(ON|\d+[DWMY])$")


@dataclass(frozen=True, eq=False)
class MarketInputs:
    """The market data of one calculation: what was read, and the valuation date's snapshot of it.

    It is immutable. `load` and `from_snapshot` make one, and `on` and the `with_` methods derive a new one. Curves are
    calibrated by `build`, once the caller knows which of them it needs.
    """

    data: MarketData
    """Everything that the files hold, for all dates."""
    snapshot: Snapshot
    model_source: ModelSource | Model
    """The model as the user gave it. It is loaded again for another date, since the default depends on the date."""
    notes: tuple[Message, ...] = ()
    paths: tuple[object, ...] = ()
    """The market and model files, which a report must not overwrite."""
    reading: Reading = DEFAULT_READING
    calibrated: CalibratedMarket | None = None
    """The market that `build` returns, if it is calibrated already."""

    @classmethod
    def load(cls, sources: Sources, date: str | dt.date | None, model: ModelSource, reading: Reading) -> "MarketInputs":
        """Read market files, folders or DataFrames. Without a date, the latest date of the quotes is taken."""
        stage("Reading the market")
        sources = as_source_list(sources)
        paths = (*source_paths(sources), model_path(model))
        data = load_market_data(sources, reading, keep_conflicts=True)
        today = quote_dates(data.observations)[-1] if date is None else as_date(date, "--date")
        snapshot, notes = _take_snapshot(data, today, model)
        return cls(data, snapshot, model, notes, paths, reading)

    @classmethod
    def from_snapshot(cls, snapshot: Snapshot) -> "MarketInputs":
        """Wrap a snapshot that has no files behind it, such as that of a booked day."""
        return cls(MarketData(snapshot.observations, pd.DataFrame(columns=FILE_COLUMNS)), snapshot, snapshot.model)

    @property
    def date(self) -> dt.date:
        """The valuation date."""
        return date_of(self.snapshot.today)

    def on(self, date: dt.date) -> "MarketInputs":
        """Return the inputs of another date in the same files."""
        return self.with_data(self.data, date)

    def with_data(self, data: MarketData, date: dt.date | None = None) -> "MarketInputs":
        """Return inputs with other observations, under the same choice of model. The date stays unless one is given."""
        snapshot, notes = _take_snapshot(data, date or self.date, self.model_source)
        return replace(self, data=data, snapshot=snapshot, notes=notes, calibrated=None)

    def with_snapshot(self, snapshot: Snapshot) -> "MarketInputs":
        """Return inputs with this snapshot, which may hold more past fixings.

        Curves that are calibrated already are kept if the date, the model and the quotes are the same.
        """
        old = self.snapshot
        same = (snapshot.today, snapshot.model, snapshot.quotes) == (old.today, old.model, old.quotes)
        calibrated = replace(self.calibrated, snapshot=snapshot) if self.calibrated and same else None
        return replace(self, snapshot=snapshot, calibrated=calibrated)

    def with_calibrated(self, market: CalibratedMarket) -> "MarketInputs":
        """Return inputs whose `build` gives this market. It may be a shifted market, or that of a later day."""
        return replace(self, snapshot=market.snapshot, calibrated=market)

    def build(self, curves: Iterable[str] | None = None) -> CalibratedMarket:
        """Calibrate at least these curves. By default, calibrate all that the quotes allow."""
        stage("Calibrating curves")
        return self.calibrated or build_market(self.snapshot, curves)

    def build_all(self) -> CalibratedMarket:
        """Calibrate all that the quotes allow. A bad quote is refused, and so is a market without any curve."""
        market = self.build()
        refuse([problem for gap in market.gaps.values() if gap.faulty for problem in gap.problems])
        market.require(currencies=market.fx)
        if not market.calibrations:
            quoted = {quote.curve for quote in self.snapshot.quotes}
            reasons = [problem for name, gap in market.gaps.items() if name in quoted for problem in gap.problems]
            mend = f"no curve of the model {market.model.name} can be built; add quotes, or try another --model"
            raise InputError([*reasons, *InputError(mend).problems])
        return market


def _take_snapshot(
    data: MarketData, date: dt.date, source: ModelSource | Model
) -> tuple[Snapshot, tuple[Message, ...]]:
    """Return a date's snapshot under the model adapted to its quotes, with the notes on the data."""
    model = source if isinstance(source, Model) else load_model(source, date)
    observations, carried = without_carried_fixings(data.observations, model)
    snapshot = Snapshot.of(with_published_fixings(observations, model), date, model)
    model = adapt_model(model, snapshot.quotes)
    if isinstance(source, ModelChoice):
        model = source.laid_over(model)  # It may name a curve that only the quotes brought in.
        if source.given and not any(quote.instrument in kinds.GIVEN_POINTS for quote in snapshot.quotes):
            raise InputError(f"--given: no curve is given for {date}; add a table of date, curve, tenor, discount")
    snapshot = replace(snapshot, model=model)
    is_default = not isinstance(source, Model) and model_path(source) is None
    notes = (*data.notes, *carried, *unknown_name_notes(snapshot), *_choice_notes(data, snapshot, is_default))
    return snapshot, (*notes, *unknown_fixing_notes(observations, model))


def _choice_notes(data: MarketData, snapshot: Snapshot, is_default: bool) -> Iterator[Message]:
    model = snapshot.model
    rows = data.observations[data.observations["instrument"].isin((kinds.FORWARD, kinds.MEETING))]
    meetings = rows[(rows["instrument"] == kinds.MEETING) & ~rows["curve"].isin(model.currency)]
    for name, file, row in meetings.drop_duplicates("curve")[["curve", "file", "row"]].itertuples(index=False):
        text = f"the model {model.name} has no currency {name}, so its meetings are not used"
        yield uncoded("warning", str(uncoded("error", f"{text}; {suggest(name, model.currency)}", file, row)))
    if ((rows["instrument"] == kinds.FORWARD) & (days(rows["date"]) == snapshot.today)).any():
        yield uncoded("note", "the published forward curves are not used, but for FR007's fixings: they fix no curve")
    if is_default and _is_foreign(snapshot):
        text = f"there are no rouble quotes, yet the model is {model.name}, whose conventions are the exchange's"
        yield uncoded(
            "warning", f"{text}; for the world's usual ones give --model ois, or confirm --model {model.name}"
        )


def _is_foreign(snapshot: Snapshot) -> bool:
    """Whether rates are quoted, but none for a rouble curve, or for a currency that only the exchange's models know."""
    model, quoted = snapshot.model, {each.curve for each in snapshot.quotes if each.instrument in kinds.RATE_QUOTES}
    currencies = {model.currency_of(name) for name, names in model.quoted_under.items() if names & quoted}
    return (
        bool(currencies)
        and RUB not in currencies
        and currencies <= set(load_model("ois", date_of(snapshot.today)).currency)
    )


def unknown_name_notes(snapshot: Snapshot) -> list[Message]:
    """Warn of quotes under a name that is nearly the model's: a slip of the pen would leave a hole in a curve."""
    model, notes = snapshot.model, []
    known = {*model.indices, *model.pairs}.union(*model.quoted_under.values())
    # The Bank of Russia publishes its official rates of all currencies together.
    unknown = [quote for quote in snapshot.quotes if quote.curve not in known and quote.instrument != kinds.OFFICIAL]
    for name, quote in {quote.curve: quote for quote in reversed(unknown)}.items():
        near = difflib.get_close_matches(name, known, n=1, cutoff=0.8)
        near = near or sorted(
            (each for each in known if each in words.normalize_code(name)), key=lambda each: (-len(each), each)
        )
        text = (
            f"the model {model.name} does not know {name} ({quote.file}, row {quote.row}), so its quotes are not used"
        )
        notes.append(uncoded("warning", f"{text}; did you mean {near[0]}?") if near else uncoded("note", text))
    return notes[::-1]


def unknown_fixing_notes(observations: pd.DataFrame, model: Model) -> list[Message]:
    """Warn of fixings under a name that is nearly an index's: without the row, an earlier rate may stay in force."""
    rows = observations[(observations["instrument"] == kinds.PAST_RATE) & ~observations["curve"].isin(model.indices)]
    families, notes, others = {_TENOR_AT_THE_END.sub("", name) for name in model.indices}, [], []
    for name, file, row in rows.drop_duplicates("curve")[["curve", "file", "row"]].itertuples(index=False):
        family = _TENOR_AT_THE_END.sub("", name)
        is_another_tenor = family != name and family in families
        if not is_another_tenor and (near := difflib.get_close_matches(name, model.indices, n=1, cutoff=0.8)):
            text = f"the model {model.name} has no index {name}, so its fixings are not used; did you mean {near[0]}?"
            notes.append(uncoded("warning", str(uncoded("error", text, file, row))))
        else:
            others.append(name)
    text = f"the model {model.name} has no index {some(others, 8)}, so those fixings are not used"
    return [*notes, uncoded("note", text)] if others else notes
