"""The tables of `kopeck curves` over a range of dates. Each day is built as `curves` builds it on that date."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.analysis.lookups import DatesOrTenors, to_days
from curves.analysis.notes import market_notes
from curves.analysis.overview import point_labels
from curves.analysis.policy_path import policy_paths
from curves.analysis.tables import point_values
from curves.data.snapshot import quote_dates
from curves.inputs import MarketDays, MarketInputs
from curves.model.files import ModelSource
from curves.model.model import Model
from curves.term_structures.curve import GRACE_DAYS
from marketdata import kinds
from marketdata.base.days import date_of, dates, day, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, format_list, note, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.progress import quietly, track
from marketdata.load import MarketData

_CURVE_DATA = [kind for kind in (*kinds.RATE_QUOTES, kinds.PIPS, *kinds.GIVEN_POINTS) if kind != "FIXING"]
_MOST_DATES_NAMED = 10
_HISTORY_COLUMNS = ["date", "curve", "tenor", "discount", "zero", "forward"]


class CurveHistory(NamedTuple):
    """The tables `history`, `meetings` and `skipped` with their notes, and what a report shows besides."""

    found: Findings
    quoted: pd.DataFrame
    """The rows of `history` that lie within their day's quotes, with the `years` to each point."""
    last: MarketInputs
    """The inputs of the last day that calibrated."""


def curve_history(
    data: MarketData, model: ModelSource | Model, start: dt.date | None, end: dt.date | None, at: DatesOrTenors | None
) -> CurveHistory:
    """Calibrate each day from `start` to `end` that has quotes or given curves. A day that fails is passed over."""
    wanted, labels = _days_between(data.observations, start, end), point_labels(at)
    to_days(labels, wanted[0])  # A bad tenor is the user's mistake, and not that of a day.
    market_days = MarketDays(data, model)
    points: list[dict[str, np.ndarray]] = []
    paths, skipped, said, last = [], dict[int, Message](), dict[int, list[Message]](), None
    for today in track(wanted, "Calibrating the history", len(wanted)):
        try:
            with quietly():
                inputs = market_days.on(date_of(today))
                market = inputs.build_all()
                path = policy_paths(market)
        except InputError as error:
            skipped[today] = error.problems[0]
            continue
        ends, last = to_days(labels, today, past=True), inputs
        names, ends = np.array([str(each) for each in labels])[ends >= today], ends[ends >= today]
        for name, calibration in market.calibrations.items():
            keys = {"date": np.full(len(ends), today), "curve": np.full(len(ends), name), "tenor": names}
            quoted = ends <= calibration.curve.last_pillar + GRACE_DAYS
            points.append(
                keys | point_values(calibration.curve, ends) | {"years": (ends - today) / 365, "quoted": quoted}
            )
        paths.append((today, path.tables["meetings"]))
        warned = [each for each in market_notes(market, market.calibrations, ()) if each.level == "warning"]
        said[today] = [*inputs.notes, *warned, *(each for each in path.notes if each.code != "path-not-priced")]
    if last is None:
        market_days.on(date_of(wanted[0]))  # If the model is at fault, and not the quotes, this says so.
        raise InputError([_skipped_days(skipped).with_level("error")])
    history = pd.DataFrame({name: np.concatenate([each[name] for each in points]) for name in points[0]})
    history = history.assign(date=dates(history["date"]))
    meetings = pd.concat([table for _, table in paths], ignore_index=True).drop(columns="prices_book")
    meetings.insert(0, "date", dates(np.repeat([today for today, _ in paths], [len(table) for _, table in paths])))
    reasons = pd.DataFrame({"date": dates(list(skipped)), "reason": pd.Series(list(skipped.values()), dtype=object)})
    notes = [*([_skipped_days(skipped)] if skipped else []), *_daily_notes(said), *_gap_notes(history, wanted, last)]
    tables = {"history": history[_HISTORY_COLUMNS], "meetings": meetings, "skipped": reasons}
    facts = {"from": date_of(min(said)).isoformat(), "until": last.date.isoformat()}
    return CurveHistory(Findings(tables, notes, facts), history[history["quoted"]], last)


def _days_between(observations: pd.DataFrame, start: dt.date | None, end: dt.date | None) -> list[int]:
    if start and end and start > end:
        raise InputError(problem("reversed-dates", "{arg.start} is after {arg.end}; exchange the two dates"))
    quote_dates(observations)  # It refuses files without any quote.
    known = np.unique(days(observations.loc[observations["instrument"].isin(_CURVE_DATA), "date"]))
    wanted = known[(known >= (day(start) if start else known[0])) & (known <= (day(end) if end else known[-1]))]
    if not len(wanted):
        raise InputError(
            problem(
                "no-quotes-in-range",
                "there are no quotes between {arg.start} and {arg.end}; the files have them from {first} to {last}",
                first=date_of(known[0]),
                last=date_of(known[-1]),
            )
        )
    return list(wanted.tolist())


def _skipped_days(skipped: Mapping[int, Message]) -> Message:
    return warning(
        "uncalibrated-days",
        "{count} left out because of bad quotes ({dates}); the first problem is: {first}",
        count=counted("{n} day is", "{n:,} days are", len(skipped)),
        dates=format_list([date_of(each) for each in skipped], _MOST_DATES_NAMED),
        first=next(iter(skipped.values())),
    )


def _daily_notes(said: Mapping[int, Sequence[Message]]) -> Iterator[Message]:
    """Give a message that holds on all days as it is. Of the others, give each code's first, with the days it is on."""
    by_message: dict[Message, set[int]] = {}
    for today, messages in said.items():
        for message in messages:
            by_message.setdefault(message, set()).add(today)
    by_code: dict[tuple[str, str], tuple[Message, set[int]]] = {}
    for message, own in by_message.items():
        if len(own) == len(said):
            yield message
        else:
            by_code.setdefault((message.code, str(message.fields.get("curve"))), (message, set()))[1].update(own)
    for message, own in by_code.values():
        first, *later = map(date_of, sorted(own))
        if later:
            again = format_list(later, _MOST_DATES_NAMED)
            yield message.within(phrase("on {date}, and likewise on {dates}: {message}", date=first, dates=again))
        else:
            yield message.within(phrase("on {date}: {message}", date=first))


def _gap_notes(history: pd.DataFrame, wanted: Sequence[int], last: MarketInputs) -> Iterator[Message]:
    """Name the business days without quotes, the curves that some days lack, and the points beyond the quotes."""
    business = last.snapshot.rouble_calendar.business_days
    if len(absent := np.setdiff1d(business[(business > wanted[0]) & (business < wanted[-1])], wanted)):
        yield note(
            "days-without-quotes",
            "these business days have no quotes: {dates}",
            dates=format_list([date_of(each) for each in absent], _MOST_DATES_NAMED),
        )
    counts = history.groupby("curve", sort=False)["date"].nunique()
    if len(partial := counts[counts < history["date"].nunique()]):
        yield note(
            "curves-on-some-days",
            "these curves have quotes on only so many of the days: {curves}",
            curves=format_list([f"{name} ({count})" for name, count in partial.items()], 20),
        )
    if len(beyond := history[~history["quoted"]].drop_duplicates("curve")):
        yield note(
            "history-beyond-quotes",
            "some points lie beyond their day's last quote, where the forward rate is held flat, and are not plotted; "
            "the first are {points}",
            points=format_list((beyond["curve"] + " " + beyond["tenor"]).tolist(), 20),
        )
