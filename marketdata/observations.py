"""Observations: the one shape that every market file is read into, and how the observations of several files merge.

An observation is one value for a date, curve, instrument and tenor, with the file and row that it came from.
`marketdata.kinds` lists the instruments and their units.
"""

import datetime as dt
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata import kinds
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import days
from marketdata.base.errors import refuse
from marketdata.base.messages import (
    Listing,
    Message,
    Phrase,
    Text,
    counted,
    format_list,
    note,
    phrase,
    problem,
    warning,
)
from marketdata.tables.table import Table

KEYS = ["date", "curve", "instrument", "tenor"]
COLUMNS = [*KEYS, "quote", "file", "row"]
CONFLICT = "conflict"
"""An extra column that is present only if files disagree. It is blank, or describes the conflict as JSON.

It holds text so that a ledger can store it. `conflicts_of` turns it into messages."""
_MOST_CONFLICTS = 50


def to_observations(
    table: Table, date: ArrayLike, curve: ArrayLike, instrument: ArrayLike, tenor: ArrayLike, quote: ArrayLike
) -> pd.DataFrame:
    """A table's rows as observations. Rows without a value are dropped. A label may be a single one for all rows."""

    def texts(labels: ArrayLike) -> pd.Series:
        return pd.Series(np.broadcast_to(np.asarray(labels, dtype=object), len(table)), dtype="str")

    values = np.asarray(quote, dtype=float)
    columns = (np.asarray(date), texts(curve), texts(instrument), texts(tenor), values, texts(table.name), table.rows)
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))).dropna(subset="quote")


def to_percent(fractions: pd.Series) -> pd.Series:
    """Convert fractions to percent, rounded so that 0.1364 gives exactly the 13.64 that a user would type."""
    return (fractions * 100).round(12)


def conflicts_of(rows: pd.DataFrame) -> list[Message | Literal[""]]:
    """For each row, the problem that refuses it if the files disagree on its value, or else an empty string."""
    if CONFLICT not in rows:
        return [""] * len(rows)
    return [_conflict_problem(text) if isinstance(text, str) and text else "" for text in rows[CONFLICT].tolist()]


def _conflict_problem(stored: str) -> Message:
    if not stored.startswith("{"):  # A ledger of an earlier release holds the finished English message.
        return problem("market-conflict", "{reason}", reason=stored)
    conflict = json.loads(stored)
    fields = _conflict_fields(conflict | {"date": dt.date.fromisoformat(conflict["date"])})
    return problem(
        "market-conflict",
        "{series} of {date} is {other}, but {kept}; remove one, or choose with {arg.prefer:first} or {arg.prefer:last}",
        **fields,
    )


def refuse_conflicts(rows: pd.DataFrame) -> None:
    """Raise InputError if the files disagree on the value of any of these rows."""
    refuse(conflict_problems(rows))


def conflict_problems(rows: pd.DataFrame) -> list[Message]:
    """A problem for each of the first rows on which the files disagree, and one for all the others."""
    if CONFLICT not in rows:
        return []
    stored = [text for text in rows[CONFLICT].tolist() if isinstance(text, str) and text]
    problems = [_conflict_problem(text) for text in stored[:_MOST_CONFLICTS]]
    if (more := len(stored) - _MOST_CONFLICTS) > 0:
        values = counted("{n:,} more value", "{n:,} more values", more)
        problems.append(problem("more-problems", "the same holds for {more}", more=values))
    return problems


_QUOTE_TOLERANCE = 1e-9
_MOST_LISTED = 10
_SOURCE = ("quote", "file", "row")


def merge_observations(
    primary: Sequence[pd.DataFrame], secondary: Sequence[pd.DataFrame], prefer: str | None
) -> tuple[pd.DataFrame, list[Message]]:
    """Merge the observations of several files into one row for each key, sorted by date, with notes on differences.

    Where files disagree and `prefer` does not choose, the first value stays and is marked in the column `CONFLICT`. The
    `secondary` files only fill in what the others lack, so they never cause a refusal.
    """
    rows, notes = _drop_duplicates(pd.concat(primary or secondary, ignore_index=True), prefer)
    if primary and secondary:
        rows, more = _add_secondary(rows, pd.concat(secondary, ignore_index=True), prefer)
        notes += more
    if CONFLICT in rows:
        refuse_conflicts(rows[rows["instrument"] == kinds.WORKING_DAY])  # Every date of a run rests on the calendars.
    return rows.sort_values("date", kind="stable", ignore_index=True), notes


def _drop_duplicates(rows: pd.DataFrame, prefer: str | None) -> tuple[pd.DataFrame, list[Message]]:
    """Keep one row for each key. If its duplicates differ and `prefer` is None, mark it in the column `CONFLICT`."""
    repeated = rows.duplicated(KEYS, keep="last" if prefer == "last" else "first")
    kept = rows[~repeated]
    if not repeated.any() or (dropped := _differing(rows[repeated], kept)).empty:
        return kept, []
    if prefer is not None:
        overridden = warning(
            "preferred-values",
            "{arg.prefer:{prefer}} overrode {count}: {values}",
            prefer=prefer,
            **_list_conflicts(dropped, _describe_override),
        )
        return kept, [overridden]
    once = dropped.drop_duplicates("kept_at")
    records = once[[*KEYS, *_SOURCE, *(f"kept_{name}" for name in _SOURCE)]].to_dict("records")
    stored = [json.dumps({**record, "date": record["date"].date().isoformat()}) for record in records]
    marks = pd.Series(stored, index=once["kept_at"], dtype=object).reindex(kept.index, fill_value="")
    disagreement = note(
        "files-disagree",
        "the files disagree on {count}: {values}. A figure that needs such a value is refused",
        **_list_conflicts(dropped, _describe_conflict),
    )
    return kept.assign(**{CONFLICT: marks}), [disagreement]


def _add_secondary(rows: pd.DataFrame, extra: pd.DataFrame, prefer: str | None) -> tuple[pd.DataFrame, list[Message]]:
    """Add the rows of secondary files whose keys `rows` lacks. Those on which they disagree are left out."""
    is_new = ~pd.concat([rows[KEYS], extra[KEYS].drop_duplicates()], ignore_index=True).duplicated().to_numpy()
    new_keys = extra[KEYS].drop_duplicates()[is_new[len(rows) :]]
    new, notes = _drop_duplicates(extra.merge(new_keys, on=KEYS), prefer)
    if CONFLICT in new:
        disputed = [each for each in conflicts_of(new) if each]
        notes = [
            warning(
                "subfolders-disagree",
                "subfolders disagree on {count}, which Kopeck leaves out: {values}",
                count=_count_values(len(disputed)),
                values=format_list(disputed, _MOST_LISTED, "; "),
            )
        ]
        new = new[new[CONFLICT] == ""].drop(columns=CONFLICT)
    if len(dropped := _differing(extra, rows)):
        notes.append(
            warning(
                "subfolder-overridden",
                "a folder's own tables and the files that were named override {count}: {values}",
                **_list_conflicts(dropped, _describe_override),
            )
        )
    return pd.concat([rows, new.assign(**{CONFLICT: ""}) if CONFLICT in rows else new], ignore_index=True), notes


def _differing(others: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    """The rows of `others` whose value differs from the kept one. The kept row's columns are added as `kept_…`."""
    beside = kept[KEYS].assign(kept_at=kept.index, **{f"kept_{name}": kept[name] for name in _SOURCE})
    pairs = others.merge(beside, on=KEYS)
    return pairs[(pairs["quote"] - pairs["kept_quote"]).abs() > _QUOTE_TOLERANCE]


def _conflict_fields(conflict: Mapping[Any, Any]) -> dict[str, Any]:
    """The fields of a message about one row of `_differing`."""
    curve, instrument, tenor = conflict["curve"], conflict["instrument"], conflict["tenor"]
    name = " ".join(filter(None, (curve, instrument, tenor)))
    other, kept = (
        phrase("{quote:.10g} in {file}, row {row}", **{each: conflict[prefix + each] for each in _SOURCE})
        for prefix in ("", "kept_")
    )
    series = phrase("{index} fixing", index=curve) if instrument == kinds.PAST_RATE else name
    return {"series": series, "date": conflict["date"], "other": other, "kept": kept}


def _describe_conflict(conflict: Mapping[Any, Any]) -> Phrase:
    return phrase("{series} of {date} is {other}, but {kept}", **_conflict_fields(conflict))


def _describe_override(conflict: Mapping[Any, Any]) -> Phrase:
    return phrase("{series} of {date} is taken as {kept}, not {other}", **_conflict_fields(conflict))


def _list_conflicts(dropped: pd.DataFrame, describe: Callable[[Mapping[Any, Any]], Phrase]) -> dict[str, Text]:
    """The fields `count` and `values` of a message. The latest values come first, as the likeliest to matter."""
    shown = dropped.sort_values("date", ascending=False, kind="stable")[:_MOST_LISTED]
    values = Listing(tuple(map(describe, shown.to_dict("records"))), len(dropped) - len(shown), "; ")
    return {"count": _count_values(len(dropped)), "values": values}


def _count_values(count: int) -> Phrase:
    return counted("{n:,} value", "{n:,} values", count)


_FEWEST_DAYS = 6
_HIGHEST_RATE = 90.0
"""Percent. Indices start at 100 or more, or else at 1, and that of the euro once fell to 98."""
_HIGHEST_DAILY_GROWTH = 0.5 / 365


def index_level_warnings(rows: pd.DataFrame) -> list[Message]:
    """Warn of each index in one file whose fixings look like the levels of a compounded index."""
    fixings = rows[rows["instrument"] == kinds.PAST_RATE]
    notes = []
    for name, own in fixings.groupby("curve", sort=False) if len(fixings) else ():
        dates, first = np.unique(days(own["date"]), return_index=True)
        values = own["quote"].to_numpy()[first]
        if values.min() > _HIGHEST_RATE or _grows_like_an_index(dates, values):
            levels = warning(
                "index-levels",
                "the fixings of {index} ({first:g} to {last:g}) look like an index's levels, not rates; give the daily "
                "rates in percent",
                index=name,
                first=values[0],
                last=values[-1],
            )
            notes.append(levels.at(own["file"].iloc[0]))
    return notes


def _grows_like_an_index(dates: Ints, values: Floats) -> bool:
    """Whether the values rise a little every day, and over a weekend by as many days' worth."""
    if len(values) < _FEWEST_DAYS or values.min() <= 0:
        return False
    gaps, growth = np.diff(dates), np.diff(np.log(values))
    daily = growth / gaps
    if not 0 < daily.min() <= daily.max() < _HIGHEST_DAILY_GROWTH:
        return False
    return bool(np.abs(np.diff(np.log(daily))).sum() < np.abs(np.diff(np.log(growth))).sum() / 2)
