"""One day's market data under a model, before any curve is built: quotes, fixings, calendars and meetings."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from curves.data.fixings import NO_FIXINGS, Fixings
from curves.data.fx_quotes import FxQuotes, classify_fx_quotes
from curves.data.meetings import Decision, Meeting, list_meetings, with_decisions
from curves.data.quotes import NOT_QUOTES, Quote, day_quotes, quote_conflicts, quotes_from_rows
from curves.model.calendars import Calendars
from curves.model.model import RUB, Index, Model
from curves.model.schedules import roll_date
from marketdata import kinds
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import add_months, date_of, day, days, month_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, format_list, note, problem
from marketdata.base.words import tenor_length
from marketdata.calendars import Calendar
from marketdata.observations import KEYS, conflicts_of, refuse_conflicts
from marketdata.tables.columns import one_of

_DATING_INSTRUMENTS = tuple(kind for kind in (*kinds.RATE_QUOTES, kinds.PIPS) if kind != "FIXING")
_FX_FIXINGS = ("SPOT", kinds.OFFICIAL)


def quote_dates(observations: pd.DataFrame) -> list[dt.date]:
    """The dates that have quotes, earliest first; in a market without any, those that have given curves.

    Fixings and FX rates, whose files often run further, do not count.
    """
    for wanted in (_DATING_INSTRUMENTS, kinds.GIVEN_POINTS):
        if len(dates := observations.loc[observations["instrument"].isin(wanted), "date"]):
            return [date_of(each) for each in np.unique(days(dates))]
    raise InputError(
        problem("no-quotes", "the market files hold no quotes; add a table of date, curve, instrument, tenor, quote")
    )


def _require_given_curve(rows: pd.DataFrame, observations: pd.DataFrame, date: dt.date, model: Model) -> None:
    """Refuse a date without quotes, unless its `rows` hold a point of a curve that the model knows."""
    given = set(rows.loc[rows["instrument"].isin(kinds.GIVEN_POINTS), "curve"])
    if given.isdisjoint([*model.curve, *model.indices]):
        latest = quote_dates(observations)[-1]
        if latest == date:
            raise InputError(
                problem(
                    "no-quotes",
                    "the market files hold no quotes, and the model has no curve {curves}",
                    curves=format_list(sorted(given)),
                )
            )
        raise InputError(
            problem(
                "no-quotes-on-date",
                "there are no quotes for {date}; the latest are of {latest}. Check {arg.date} and {arg.market}",
                date=date,
                latest=latest,
            )
        )


def _with_quoted_fixings(observations: pd.DataFrame, today: int, model: Model) -> pd.DataFrame:
    """Fill a term rate's missing fixings from earlier days' `FIXING` quotes, or else `DEPO` quotes."""
    is_quoted = observations["instrument"].isin(("FIXING", "DEPO")).to_numpy() & (days(observations["date"]) < today)
    if not is_quoted.any():
        return observations
    quoted = observations[is_quoted]
    terms = {name: index.tenor for name, index in model.indices.items() if index.kind == "term"}
    names = {(under, tenor): name for name, tenor in terms.items() for under in model.fixed_under[name]}
    quoted = quoted.sort_values("instrument", ascending=False, kind="stable")
    index = [names.get(key, "") for key in zip(quoted["curve"], quoted["tenor"], strict=True)]
    if not any(index):
        return observations
    fixings = quoted.assign(curve=index, instrument=kinds.PAST_RATE, tenor="")
    both = pd.concat([observations, fixings[fixings["curve"] != ""]]).drop_duplicates(KEYS)
    return both.sort_values("date", kind="stable")


def _fixings_by_index(rows: pd.DataFrame) -> dict[str, Fixings]:
    (codes, names), dates = pd.factorize(rows["curve"], sort=True), days(rows["date"])
    rates, conflicts = rows["quote"].to_numpy() / 100, {at: each for at, each in enumerate(conflicts_of(rows)) if each}
    return {
        name: Fixings(
            dates[codes == code],
            rates[codes == code],
            {int(dates[at]): each for at, each in conflicts.items() if codes[at] == code},
        )
        for code, name in enumerate(names.tolist())
    }


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The quotes of one date and the fixings up to it, with the model and its calendars. Dates are day numbers."""

    today: int
    model: Model
    calendars: Calendars
    quotes: tuple[Quote, ...]
    fixings: Mapping[str, Fixings]
    observations: pd.DataFrame
    """The rows from which the snapshot was taken. A ledger stores them, since they are enough to take it again."""
    decisions: tuple[Decision, ...] = ()
    """The policy rates that meetings have set, including one that is announced but not yet in force."""

    @classmethod
    def of(
        cls, observations: pd.DataFrame, date: dt.date, model: Model, sources: Mapping[str, Calendar] | None = None
    ) -> "Snapshot":
        """Take the snapshot of a date from the observations of all dates. `sources` are as in `Calendars`."""
        dates, kind = days(observations["date"]), pd.Categorical(observations["instrument"])
        if not (one_of(kind, *_DATING_INSTRUMENTS) & (dates == day(date))).any():
            _require_given_curve(observations[dates == day(date)], observations, date, model)
        bare = cls.without_quotes(observations, date, model, sources)
        # An official rate stays in force over the days off that follow it.
        last_business_day = bare.rouble_calendar.preceding(bare.today)
        due = np.where(one_of(kind, kinds.OFFICIAL), last_business_day, bare.today)
        current = observations[(dates >= due) & (dates <= bare.today) & ~one_of(kind, *NOT_QUOTES)]
        if last_business_day < bare.today:
            current = current.drop_duplicates(["curve", "instrument", "tenor"], keep="last")
        earlier = observations[(dates < due) & one_of(kind, *_FX_FIXINGS)]
        rows = pd.concat([bare.observations, earlier, current])
        return replace(bare, quotes=day_quotes(current, model), observations=rows)

    @classmethod
    def without_quotes(
        cls, observations: pd.DataFrame, date: dt.date, model: Model, sources: Mapping[str, Calendar] | None = None
    ) -> "Snapshot":
        """Take only the calendars, meetings and fixings up to a date. That is enough to check trades."""
        observations = _with_quoted_fixings(observations, day(date), model)
        # The quotes of a long history are most of its rows, and none is needed here.
        observations = observations[
            observations["instrument"].isin((kinds.PAST_RATE, kinds.WORKING_DAY, kinds.MEETING))
        ]
        calendars = Calendars(model, observations[observations["instrument"] == kinds.WORKING_DAY], sources)
        observations, decisions = with_decisions(observations, day(date), model, calendars)
        lasting = (observations["instrument"] != kinds.PAST_RATE).to_numpy()
        past = ~lasting & (days(observations["date"]) <= day(date))
        past &= observations["curve"].isin(model.indices).to_numpy()
        if lasting.any():
            refuse_conflicts(observations[lasting])
        return cls(
            today=day(date),
            model=model,
            calendars=calendars,
            quotes=(),
            fixings=_fixings_by_index(observations[past]),
            observations=observations[past | lasting],
            decisions=decisions,
        )

    @property
    def rouble_calendar(self) -> Calendar:
        """The days on which margin is called and official rates are set."""
        return self.calendars([self.model.currency[RUB].calendar])

    def fixing_calendar(self, index: Index) -> Calendar:
        """The days on which an index fixes: by default those of its swaps."""
        return self.calendars(index.fixing_calendar or index.calendar)

    def pair_calendar(self, pair: str) -> Calendar:
        """The days on which a pair settles and its options expire."""
        return self.calendars(self.model.pairs[pair].calendar)

    def spot_date(self, pair: str, traded: ArrayLike) -> Ints:
        """A pair's spot date for deals of these days. A US holiday before the last day does not delay it."""
        convention, calendar = self.model.pairs[pair], self.pair_calendar(pair)
        dollar = self.model.currency.get("USD")
        others = [name for name in convention.calendar or () if dollar is None or name != dollar.calendar]
        if convention.spot_lag < 2 or not others:
            return calendar.advance(traded, convention.spot_lag)
        return calendar.advance(self.calendars(others).advance(traded, convention.spot_lag - 1), 1)

    def index_spot(self, name: str, traded: ArrayLike) -> Ints:
        """The spot date of an index's swaps traded on these days. The lag counts days of the fixing calendar."""
        index = self.model.indices[name]
        return self.calendars(index.calendar).following(self.fixing_calendar(index).advance(traded, index.spot_lag))

    def projected_until(self, index: Index, start: Ints, end: Ints) -> Ints:
        """Return the day on which the forward rate of each accrual period ends.

        That is the period's end, unless the index is projected over its own tenor, which runs from month end to month
        end.
        """
        if index.projected_over == "period":
            return end
        calendar = self.calendars(index.calendar)
        until = add_months(start, tenor_length(index.period)[0])
        from_month_end = month_of(calendar.advance(start, 1)) > month_of(start)
        return calendar.roll(np.where(from_month_end, roll_date(month_of(until), "EOM"), until))

    def fixings_of(self, name: str) -> Fixings:
        """Return the fixings that pricing uses.

        Today's overnight rate is left out, since it is projected. Today's term rate may come from a `FIXING` quote.
        """
        index = self.model.indices[name]
        known = self.fixings.get(index.fixings or name, NO_FIXINGS)
        if index.kind in ("compounded", "averaged"):
            return known.before(self.today)
        for quote in (quote for quote in self.quotes if quote.instrument == "FIXING"):
            if quote.tenor == index.tenor and quote.curve in self.model.fixed_under[name]:
                if self.today in known.dates and abs(known.rates[-1] - quote.value / 100) > 1e-11:
                    raise InputError(
                        quote.locate(
                            problem(
                                "fixing-differs-from-quote",
                                "the fixings give {rate:.10g} for today; make them agree",
                                rate=100 * known.rates[-1],
                            )
                        )
                    )
                earlier = known.before(self.today)
                conflicts = {**known.conflicts, **({self.today: quote.conflict} if quote.conflict else {})}
                dates, rates = np.append(earlier.dates, self.today), np.append(earlier.rates, quote.value / 100)
                return Fixings(dates, rates, conflicts)
        return known

    def spot_fixing(self, name: str) -> Quote | None:
        """Return the fixing that sets the first rate of a swap that starts at spot, if it is known."""
        if (known := self.fixings.get(name)) is None:
            return None
        index = self.model.indices[name]
        fixes_on = int(self.fixing_calendar(index).advance(self.index_spot(name, self.today), -index.spot_lag))
        if fixes_on not in known.dates:
            return None
        rate = round(100 * float(known.in_force(fixes_on)), 12)
        return Quote(str(index.curve), "FIXING", index.tenor, rate, conflict=known.conflicts.get(fixes_on))

    def term_fixings(self) -> dict[str, Quote]:
        """Return the `spot_fixing` of each curve on a term index, by curve."""
        found = {}
        for curve, recipe in self.model.curve.items():
            name = str(recipe.index)
            if name in self.fixings and self.model.indices[name].kind == "term" and (quote := self.spot_fixing(name)):
                found[curve] = replace(quote, curve=curve)
        return found

    def with_quotes_moved(self, moves: Mapping[Quote, float]) -> "Snapshot":
        """Return a snapshot with amounts added to some quotes, each in its quote's unit.

        `observations` stay as they are. A moved `FIXING` quote replaces today's fixing.
        """
        fixings = dict(self.fixings)
        for quote in (quote for quote in moves if quote.instrument == "FIXING" and quote.tenor != "ON"):
            for name in self.fixings:
                if quote.curve in self.model.fixed_under[name] and quote.tenor == self.model.indices[name].tenor:
                    fixings[name] = fixings[name].before(self.today)
        quotes = (replace(each, value=each.value + moves[each]) if each in moves else each for each in self.quotes)
        return replace(self, quotes=tuple(quotes), fixings=fixings)

    def fx_quotes(self, instrument: str) -> dict[str, Quote]:
        """The quotes of one kind against the rouble, by currency."""
        quotes = (quote for quote in self.quotes if quote.instrument == instrument and quote.curve[3:] == RUB)
        return {quote.curve[:3]: quote for quote in quotes if quote.curve[:3] in self.model.currency}

    @cached_property
    def fx(self) -> FxQuotes:
        """Today's FX quotes, sorted by how they are used."""
        return classify_fx_quotes(self.quotes, self.model)

    @cached_property
    def fx_conflicts(self) -> dict[str, list[Message]]:
        """By currency, the problems of the quotes behind its rate and central rate on which files disagree."""
        central = {currency: quote_conflicts([quote]) for currency, quote in self.fx_quotes("CENTRAL").items()}
        return {currency: self.fx.conflicts(currency) + central.get(currency, []) for currency in self.fx.spots()}

    def spots(self) -> tuple[dict[str, Quote], list[Message]]:
        """Return each currency's quote with the rouble rate as its value, and a note if an official rate is used."""
        rates = self.fx.spots()
        spots = {link.currency: replace(link.quote, value=rates[link.currency]) for link in self.fx.links}
        if not (official := [quote.curve for quote in spots.values() if quote.instrument == kinds.OFFICIAL]):
            return spots, []
        return spots, [
            note(
                "official-fx-rate",
                "there is no SPOT quote for {pairs}, so the Bank of Russia's official rate is used",
                pairs=format_list(official, len(official)),
            )
        ]

    def fx_fixing(self, pair: str, on: ArrayLike) -> Floats:
        """Return a pair's rate on each of these days, or NaN. It is chosen by the same rules as today's."""
        distinct, place = np.unique(np.asarray(on), return_inverse=True)
        by_day = [classify_fx_quotes(self._fx_quotes_by_day.get(each, ()), self.model) for each in distinct.tolist()]
        refuse([problem for quotes in by_day for side in (pair[:3], pair[3:]) for problem in quotes.conflicts(side)])
        return np.array([quotes.pair_rate(pair) for quotes in by_day], dtype=float)[place]

    def with_fx_fixings(self, observations: pd.DataFrame) -> "Snapshot":
        """Return a snapshot that also has these observations' FX rates of earlier days. Its own rates stay."""
        earlier = observations[observations["instrument"].isin(_FX_FIXINGS)]
        earlier = earlier[days(earlier["date"]) < self.today]
        if earlier.empty:
            return self
        return replace(self, observations=pd.concat([self.observations, earlier]).drop_duplicates(KEYS))

    @cached_property
    def _meetings(self) -> dict[str, list[Meeting]]:
        return {}

    @cached_property
    def _fx_quotes_by_day(self) -> dict[int, list[Quote]]:
        rows, by_day = self.observations[self.observations["instrument"].isin(_FX_FIXINGS)], dict[int, list[Quote]]()
        for each, quote in zip(days(rows["date"]).tolist(), quotes_from_rows(rows), strict=True):
            by_day.setdefault(each, []).append(quote)
        return by_day | {self.today: list(self.quotes)}


_LONGEST_GAP_DAYS = 200
"""No central bank pauses for so long. A longer gap means that the list of meetings is incomplete from there on."""


def known_meetings(snapshot: Snapshot, currency: str) -> list[Meeting]:
    """Return the model's and the user's meetings, earliest first."""
    if currency not in snapshot._meetings:
        snapshot._meetings[currency] = list_meetings(
            snapshot.observations, currency, snapshot.model, snapshot.calendars
        )
    return list(snapshot._meetings[currency])


def announced_decisions(snapshot: Snapshot, index: str) -> dict[int, Decision]:
    """Return the decisions on a policy rate that are known today, by the day on which each takes effect."""
    known = (each for each in snapshot.decisions if each.policy_rate == index and each.meeting.date <= snapshot.today)
    return {each.meeting.effective: each for each in known}


def first_undecided_day(snapshot: Snapshot, index: str) -> int:
    """Return the first day on which a scheduled meeting can still change a policy rate. It is today if none is known.

    Today's meeting counts as undecided until its rate is given.
    """
    coming, announced = (
        coming_meetings(snapshot, snapshot.model.indices[index].currency),
        announced_decisions(snapshot, index),
    )
    days_ahead = (each.effective for each in coming if each.date >= snapshot.today and each.effective not in announced)
    return next(days_ahead, snapshot.today)


def coming_meetings(snapshot: Snapshot, currency: str) -> list[Meeting]:
    """Return the meetings that take effect after today, up to the first gap in the list."""
    coming: list[Meeting] = []
    for meeting in (each for each in known_meetings(snapshot, currency) if each.effective > snapshot.today):
        if meeting.effective - (coming[-1].effective if coming else snapshot.today) > _LONGEST_GAP_DAYS:
            break
        coming.append(meeting)
    return coming
