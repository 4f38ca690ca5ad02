"""A model's calendars, with the user's changes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import pandas as pd

from curves.model.model import Model
from marketdata.base.days import day, days
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import phrase, problem, suggest
from marketdata.calendars import Calendar, joint_calendar, production_calendar, quantlib_calendar, weekends_only


def _changes_by_calendar(changes: pd.DataFrame, model: Model) -> Mapping[object, dict[int, bool]]:
    """For each calendar, whether each of the user's dates is a working day. An unknown calendar is refused."""
    unknown = changes[~changes["curve"].isin(model.calendar)]
    refuse(
        [
            problem(
                "unknown-calendar", "unknown calendar {name!r}; {fix}", name=name, fix=suggest(name, model.calendar)
            ).at(file, row, "calendar")
            for name, file, row in zip(unknown["curve"], unknown["file"], unknown["row"], strict=True)
        ]
    )
    return {
        name: dict(zip(days(rows["date"]).tolist(), rows["quote"] == 1, strict=True))
        for name, rows in changes.groupby("curve")
    }


class Calendars:
    """A model's business-day calendars by name. Each is built when it is first needed."""

    def __init__(self, model: Model, changes: pd.DataFrame, sources: Mapping[str, Calendar] | None = None) -> None:
        """`changes` holds the user's rows that make a date a working day or a day off.

        `sources` are calendars as `published` once gave them. They take the place of the installed packages' own.
        """
        self._model, self.sources = model, dict(sources or {})
        self._changes = _changes_by_calendar(changes, model) if len(changes) else {}
        self._built: dict[tuple[str, ...], Calendar] = {}

    def __call__(self, names: Sequence[str] | None) -> Calendar:
        """The calendar that is open when all the named ones are."""
        key = tuple(names or ())
        if key not in self._built:
            self._built[key] = self._named(key[0]) if len(key) == 1 else joint_calendar(self([name]) for name in key)
        return self._built[key]

    def __getstate__(self) -> dict[str, object]:
        """Leave the built calendars out of a pickle: they are large, and quick to build again."""
        return self.__dict__ | {"_built": {}}

    def published(self) -> dict[str, Calendar]:
        """The model's calendars as QuantLib and `holidays` give them, by their names there, without any changes."""
        found = {}
        for name, source in self._model.calendar.items():
            if key := source.quantlib or source.country:
                with suppress(InputError):  # A bad calendar is refused where it is needed.
                    found[key] = self._published(name)
        return found

    def _published(self, name: str) -> Calendar:
        source = self._model.calendar[name]
        if (kept := self.sources.get(source.quantlib or source.country or "")) is not None:
            return kept
        if source.quantlib:
            return quantlib_calendar(source.quantlib)
        return production_calendar(source.country) if source.country else weekends_only()

    def _named(self, name: str) -> Calendar:
        source = self._model.calendar[name]
        try:
            calendar = self._published(name)
        except InputError as error:
            context = phrase("model {model}, calendar.{name}: {message}", model=self._model.name, name=name)
            raise InputError([each.within(context) for each in error.problems]) from None
        changes = {day(date): False for date in source.holidays} | {day(date): True for date in source.working_days}
        return calendar.amended(changes | self._changes.get(name, {})).named(name)
