"""The market inputs of a calculation: its files, read and checked, and the snapshot of its valuation date."""

import datetime as dt
import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from curves.calibration.build import build_market
from curves.data.fixings import with_published_fixings, without_carried_fixings
from curves.data.meetings import meeting_notes
from curves.data.quotes import NOT_QUOTES, adapt_model
from curves.data.snapshot import Snapshot, quote_dates
from curves.market import CalibratedMarket
from curves.model.files import ModelChoice, ModelSource, load_model, model_path
from curves.model.model import RUB, Model
from marketdata import kinds
from marketdata.base import words
from marketdata.base.days import date_of, days
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, counted, format_list, note, problem, suggest, warning
from marketdata.base.progress import stage
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.load import FILE_COLUMNS, MarketData, Sources, as_source_list, load_market_data, source_paths
from marketdata.observations import CONFLICT, KEYS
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
    def load(
        cls, sources: Sources, date: str | dt.date | None, model: ModelSource | Model, reading: Reading
    ) -> "MarketInputs":
        """Read market files, folders or DataFrames. Without a date, the latest date of the quotes is taken."""
        stage("Reading the market")
        sources = as_source_list(sources)
        if not isinstance(model, Model) and isinstance(model_path(model), dict):
            model = deepcopy(model)  # It is read again for each derived market, and the caller may edit it meanwhile.
        paths = (*source_paths(sources), None if isinstance(model, Model) else model_path(model))
        data = load_market_data(sources, reading, keep_conflicts=True)
        today = quote_dates(data.observations)[-1] if date is None else as_date(date, "date")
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
        self.refuse_path()
        snapshot, notes = _take_snapshot(data, date or self.date, self.model_source)
        return replace(self, data=data, snapshot=snapshot, notes=notes, calibrated=None)

    def with_rows(self, added: MarketData) -> "MarketInputs":
        """Return inputs with more observations. Each replaces the one of the same date, curve, instrument and tenor."""
        new, old = added.observations, self.data.observations
        quotes = new[~new["instrument"].isin(NOT_QUOTES)]
        if len(quotes) and self.snapshot.today not in days(quotes["date"]):
            raise InputError(
                problem(
                    "quotes-of-another-date",
                    "none of these quotes is of {date}, the market's date; correct their date, or leave it out",
                    date=self.date,
                ).at(quotes["file"].iloc[0])
            )
        rows = pd.concat([old, new], ignore_index=True)
        # An FX swap is the same quote whether it is given in a vendor's points or in the currency.
        replaced = rows[KEYS].replace({"instrument": {kinds.PIPS: "FXSWAP"}}).duplicated(keep="last")
        rows = rows[~replaced | (rows.index >= len(old))].fillna({CONFLICT: ""})
        edited = note(
            "edited-market",
            "this is an edited market, with {count} added or replaced",
            count=counted("{n:,} value", "{n:,} values", len(new)),
        )
        return self.with_data(
            MarketData(
                rows.sort_values("date", kind="stable", ignore_index=True),
                pd.concat([each.files for each in (self.data, added) if len(each.files)], ignore_index=True),
                (*self.data.notes, *added.notes, edited),
            )
        )

    def with_snapshot(self, snapshot: Snapshot) -> "MarketInputs":
        """Return inputs with this snapshot, which may hold more past fixings.

        Curves that are calibrated already are kept if the date, the model and the quotes are the same.
        """
        old = self.snapshot
        same = (snapshot.today, snapshot.model, snapshot.quotes) == (old.today, old.model, old.quotes)
        if not same:
            self.refuse_path()
        calibrated = replace(self.calibrated, snapshot=snapshot) if self.calibrated and same else None
        return replace(self, snapshot=snapshot, calibrated=calibrated)

    def with_calibrated(self, market: CalibratedMarket) -> "MarketInputs":
        """Return inputs whose `build` gives this market. It may be a shifted market, or that of a later day."""
        return replace(self, snapshot=market.snapshot, calibrated=market)

    def refuse_path(self) -> None:
        """Refuse a market on a user's path, for work that goes back to the quotes and would lose it."""
        if self.calibrated is not None and self.calibrated.path is not None:
            raise InputError(
                problem(
                    "path-would-be-lost",
                    "this builds the curves from quotes again, which would lose your path of the key rate; use the "
                    "market without the path, and call with_path last",
                )
            )

    def build(self, curves: Iterable[str] | None = None) -> CalibratedMarket:
        """Calibrate at least these curves. By default, calibrate all that the quotes allow."""
        stage("Calibrating curves")
        return self.calibrated or build_market(self.snapshot, curves)

    def build_all(self) -> CalibratedMarket:
        """Calibrate all that the quotes allow. A bad quote is refused, and so is a market without any curve."""
        market = self.build()
        refuse([each for failure in market.failures.values() if failure.bad_quotes for each in failure.problems])
        market.require(currencies=market.fx)
        if not market.calibrations:
            quoted = {quote.curve for quote in self.snapshot.quotes}
            reasons = [each for name, failure in market.failures.items() if name in quoted for each in failure.problems]
            raise InputError(
                [
                    *reasons,
                    problem(
                        "no-curves",
                        "no curve of the model {model} can be built; add quotes, "
                        "or choose another model with {arg.model}",
                        model=market.model.name,
                    ),
                ]
            )
        return market


class MarketDays:
    """Takes many dates from the same market data, and does the work that they share only once."""

    def __init__(self, data: MarketData, source: ModelSource | Model) -> None:
        self._data, self._source = data, source
        self._prepared: _Prepared | None = None

    def on(self, date: dt.date) -> MarketInputs:
        """Return the inputs of one date."""
        model = _model_on(self._source, date)
        if self._prepared is None or self._prepared.model is not model:
            self._prepared = _Prepared.of(self._data, model)
        snapshot, notes = _take_snapshot(self._data, date, self._source, self._prepared)
        return MarketInputs(self._data, snapshot, self._source, notes)


class _Prepared(NamedTuple):
    """What all the dates of some market data share under one model."""

    model: Model
    observations: pd.DataFrame
    """The rows without carried fixings, and with the fixings that published curves give."""
    meetings_and_forwards: pd.DataFrame
    carried: Sequence[Message]
    unknown_fixings: Sequence[Message]

    @classmethod
    def of(cls, data: MarketData, model: Model) -> "_Prepared":
        rows, carried = without_carried_fixings(data.observations, model)
        meetings_and_forwards = rows[rows["instrument"].isin((kinds.FORWARD, kinds.MEETING))]
        return cls(
            model,
            with_published_fixings(rows, model),
            meetings_and_forwards,
            carried,
            [*_unknown_fixing_notes(rows, model)],
        )


def _model_on(source: ModelSource | Model, date: dt.date) -> Model:
    return source if isinstance(source, Model) else load_model(source, date)


def _take_snapshot(
    data: MarketData, date: dt.date, source: ModelSource | Model, prepared: _Prepared | None = None
) -> tuple[Snapshot, tuple[Message, ...]]:
    """Return a date's snapshot under the model adapted to its quotes, with the notes on the data."""
    model, observations, meetings_and_forwards, carried, unknown_fixings = prepared or _Prepared.of(
        data, _model_on(source, date)
    )
    snapshot = Snapshot.of(observations, date, model)
    model = adapt_model(model, snapshot.quotes)
    if isinstance(source, ModelChoice):
        model = source.apply_to(model)  # It may name a curve that only the quotes brought in.
        if source.given and not any(quote.instrument in kinds.GIVEN_POINTS for quote in snapshot.quotes):
            raise InputError(
                problem(
                    "no-given-curves",
                    "{arg.given:True} is set, but no curve is given for {date}; add a table of date, curve, tenor, "
                    "discount",
                    date=date,
                )
            )
    snapshot = replace(snapshot, model=model)
    notes = [
        *data.notes,
        *carried,
        *_unknown_quote_notes(snapshot),
        *_unused_row_notes(meetings_and_forwards, snapshot),
    ]
    if not isinstance(source, Model) and model_path(source) is None and _has_only_foreign_rates(snapshot):
        notes.append(
            warning(
                "default-model-without-roubles",
                "there are no rouble quotes, but the model is {model}, which has the exchange's conventions; "
                "give {arg.model:ois} for the usual international ones, or name {model} to confirm it",
                model=model.name,
            ).as_standing()
        )
    return snapshot, (*notes, *unknown_fixings)


def _unused_row_notes(rows: pd.DataFrame, snapshot: Snapshot) -> Iterator[Message]:
    """Name the meetings of unknown currencies, and the published forward curves, since no curve uses them."""
    if rows.empty:
        return
    model = snapshot.model
    meetings = rows[(rows["instrument"] == kinds.MEETING) & ~rows["curve"].isin(model.currency)]
    for name, file, row in meetings.drop_duplicates("curve")[["curve", "file", "row"]].itertuples(index=False):
        yield warning(
            "unknown-meeting-currency",
            "the model {model} has no currency {currency}, so its meetings are not used; {fix}",
            model=model.name,
            currency=name,
            fix=suggest(name, model.currency),
        ).at(file, row)
    yield from meeting_notes(rows, snapshot.today, model)
    if ((rows["instrument"] == kinds.FORWARD) & (days(rows["date"]) == snapshot.today)).any():
        yield note(
            "unused-forward-curves",
            "the published forward curves are not used, except for FR007's fixings, "
            "because they do not determine a curve",
        )


def _has_only_foreign_rates(snapshot: Snapshot) -> bool:
    """Whether rates are quoted, but none for a rouble curve, or for a currency that only the exchange's models know."""
    model, quoted = snapshot.model, {each.curve for each in snapshot.quotes if each.instrument in kinds.RATE_QUOTES}
    currencies = {model.currency_of(name) for name, names in model.quoted_under.items() if names & quoted}
    return (
        bool(currencies)
        and RUB not in currencies
        and currencies <= set(load_model("ois", date_of(snapshot.today)).currency)
    )


def _unknown_quote_notes(snapshot: Snapshot) -> list[Message]:
    """Name the quotes under unknown names. A likely typo gets a warning, since it leaves a hole in a curve."""
    model, notes = snapshot.model, []
    known = {*model.indices, *model.pairs}.union(*model.quoted_under.values())
    # The Bank of Russia publishes its official rates of all currencies together.
    unknown = [quote for quote in snapshot.quotes if quote.curve not in known and quote.instrument != kinds.OFFICIAL]
    for name, quote in {quote.curve: quote for quote in reversed(unknown)}.items():
        near = difflib.get_close_matches(name, known, n=1, cutoff=0.8)
        near = near or sorted(
            (each for each in known if each in words.normalize_code(name)), key=lambda each: (-len(each), each)
        )
        if near:
            message = warning(
                "misspelt-curve",
                "the model {model} does not know {name}, so its quotes are not used; did you mean {nearest}?",
                model=model.name,
                name=name,
                nearest=near[0],
            )
        else:
            message = note(
                "quotes-outside-model",
                "the model {model} does not know {name}, so its quotes are not used",
                model=model.name,
                name=name,
            )
        notes.append(message.at(quote.file, quote.row))
    return notes[::-1]


def _unknown_fixing_notes(observations: pd.DataFrame, model: Model) -> Iterator[Message]:
    """Name the fixings of unknown indices. A likely typo gets a warning, since an older rate may stay in force."""
    rows = observations[(observations["instrument"] == kinds.PAST_RATE) & ~observations["curve"].isin(model.indices)]
    families, others = {_TENOR_AT_THE_END.sub("", name) for name in model.indices}, []
    for name, file, row in rows.drop_duplicates("curve")[["curve", "file", "row"]].itertuples(index=False):
        family = _TENOR_AT_THE_END.sub("", name)
        is_another_tenor = family != name and family in families
        if not is_another_tenor and (near := difflib.get_close_matches(name, model.indices, n=1, cutoff=0.8)):
            yield warning(
                "misspelt-index",
                "the model {model} has no index {name}, so its fixings are not used; did you mean {nearest}?",
                model=model.name,
                name=name,
                nearest=near[0],
            ).at(file, row)
        else:
            others.append(name)
    if others:
        yield note(
            "fixings-outside-model",
            "the model {model} has no index {names}, so those fixings are not used",
            model=model.name,
            names=format_list(others, 8),
        )
