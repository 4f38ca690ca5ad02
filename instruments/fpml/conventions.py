"""What a model says about FpML's names: its indices, business centres, currency pairs and business days."""

import datetime as dt
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from curves.model.calendars import Calendars
from curves.model.files import BUILT_IN, load_model
from curves.model.model import RUB, Index, Model
from marketdata.base.days import date_of, day
from marketdata.base.words import normalize_code
from marketdata.calendars import weekends_only

BUSINESS_DAYS = {
    "MODFOLLOWING": "modified_following",
    "FOLLOWING": "following",
    "PRECEDING": "preceding",
    "NONE": "none",
}
_FIRST_IN_PAIR = ("EUR", "GBP", "AUD", "NZD", "USD")
"""The market's order of the currencies that come first in a pair."""


class Adjustment(NamedTuple):
    """How a day off is moved: a value of the column `business_day`, on the calendars with these names."""

    rule: str
    calendars: tuple[str, ...]


def built_in_models() -> list[Model]:
    """The built-in models, with today's first."""
    return [load_model(name, dt.date.max) for name in sorted(BUILT_IN, key=lambda name: name != "moex")]


class FpmlConventions:
    """Looks up FpML's names in a model. Without a model, it looks in all the built-in ones."""

    def __init__(self, model: Model | None, calendars: Calendars | None = None) -> None:
        """`calendars` are the model's calendars with the user's changes, if there is a market."""
        models = [model] if model else built_in_models()
        self.model = models[0]
        self.indices = {name: index for each in reversed(models) for name, index in each.indices.items()}
        self.pairs = {name: pair for each in reversed(models) for name, pair in each.pairs.items()}
        self.currencies = {name: own for each in reversed(models) for name, own in each.currency.items()}
        self._calendars = calendars or model_calendars(self.model)
        self._adjusted: dict[tuple[dt.date, Adjustment, int], dt.date] = {}
        self._found: dict[str, list[str]] = {}
        self._of_centres: dict[tuple[str, ...], tuple[str, ...]] = {}

    @cached_property
    def _index_names(self) -> dict[str, list[str]]:
        """The indices that each name may mean. A ledger does not store the names, so the built-in ones always count."""
        names: dict[str, list[str]] = {}
        for indices in (self.indices, *(each.indices for each in built_in_models())):
            own: dict[str, list[str]] = {}
            for name in (name for name in indices if name in self.indices):
                for spelling in dict.fromkeys(map(normalize_code, (name, *indices[name].fpml_names))):
                    own.setdefault(spelling, []).append(name)
            names = own | names
        return names

    @cached_property
    def _calendar_names(self) -> dict[str, str]:
        return {
            centre: name
            for model in (*built_in_models(), self.model)
            for name, source in model.calendar.items()
            for centre in source.fpml_names
            if name in self.model.calendar
        }

    def indices_named(self, fpml_name: str) -> dict[str, Index]:
        """The indices that an FpML name may mean: the tenors of a term rate, or a rate compounded and averaged."""
        if fpml_name not in self._found:
            self._found[fpml_name] = self._index_names.get(normalize_code(fpml_name), [])
        return {name: self.indices[name] for name in self._found[fpml_name]}

    def index_for_kept_name(self, kept: str) -> str | None:
        """The one index that `convert` meant by an FpML name that it kept, perhaps with a tenor after it."""
        found = [
            name
            for spelling, names in self._index_names.items()
            for name in names
            if kept == spelling + (self.indices[name].period if self.indices[name].kind == "term" else "")
        ]
        return found[0] if len(found) == 1 else None

    def calendars_of(self, *centres: str) -> tuple[str, ...]:
        """The calendars of these business centres, sorted. A centre that the model lacks keeps its own code."""
        if centres not in self._of_centres:
            self._of_centres[centres] = tuple(sorted({self._calendar_names.get(each, each) for each in centres}))
        return self._of_centres[centres]

    def pair_of(self, currencies: Sequence[str]) -> str:
        """The pair of two currencies, in the model's order or else in the market's."""
        first, second = sorted(currencies, key=lambda each: (each == RUB, (*_FIRST_IN_PAIR, each).index(each), each))
        return second + first if second + first in self.pairs else first + second

    def adjust(self, date: dt.date, adjustment: Adjustment, lag: int = 0) -> dt.date:
        """Move a day off to a business day, and then move `lag` business days on.

        A calendar that the model lacks is left out. A trade that has one is refused when it is priced.
        """
        if adjustment.rule == "none" and not lag:
            return date
        if (key := (date, adjustment, lag)) not in self._adjusted:
            names = [name for name in adjustment.calendars if name in self.model.calendar]
            calendar = self._calendars(names) if names else weekends_only()
            rules = {
                "modified_following": calendar.roll,
                "following": calendar.following,
                "preceding": calendar.preceding,
            }
            moved = rules[adjustment.rule](day(date)) if adjustment.rule in rules else day(date)
            self._adjusted[key] = date_of(int(calendar.advance(moved, lag) if lag else moved))
        return self._adjusted[key]

    def knows(self, calendars: Iterable[str]) -> bool:
        """Whether the model has all these calendars."""
        return all(name in self.model.calendar for name in calendars)


def model_calendars(model: Model) -> Calendars:
    """A model's calendars as it defines them, without a market's changes."""
    return Calendars(model, pd.DataFrame({"curve": [], "file": [], "row": [], "date": [], "quote": []}))
