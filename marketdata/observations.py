"""Every market file becomes rows of one shape, so that they merge and are stored in one way."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata import kinds
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import days
from marketdata.base.errors import plural, refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.tables.table import Table

KEYS = ["date", "curve", "instrument", "tenor"]
COLUMNS = [*KEYS, "quote", "file", "row"]
CONFLICT = "conflict"
"""A further column, there only if files disagree: for such a value the message that refuses it, else blank."""
_MOST_CONFLICTS = 50


def to_observations(
    table: Table, date: ArrayLike, curve: ArrayLike, instrument: ArrayLike, tenor: ArrayLike, quote: ArrayLike
) -> pd.DataFrame:
    """A table's rows as observations, without those that hold no value. Any label may be one for all rows."""

    def texts(labels: ArrayLike) -> pd.Series:
        return pd.Series(np.broadcast_to(np.asarray(labels, dtype=object), len(table)), dtype="str")

    values = np.asarray(quote, dtype=float)
    columns = (np.asarray(date), texts(curve), texts(instrument), texts(tenor), values, texts(table.name), table.rows)
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))).dropna(subset="quote")


def to_percent(fractions: pd.Series) -> pd.Series:
    """0.1364 as exactly the 13.64 that a user would type."""
    return (fractions * 100).round(12)


def conflicts_of(rows: pd.DataFrame) -> list[str]:
    """For each row, the message that refuses it if the files disagree on its value; else an empty one."""
    if CONFLICT not in rows:
        return [""] * len(rows)
    return [text if isinstance(text, str) else "" for text in rows[CONFLICT].tolist()]


def refuse_conflicts(rows: pd.DataFrame) -> None:
    """Refuse those of these rows on which the files disagree."""
    refuse(conflict_problems(rows))


def conflict_problems(rows: pd.DataFrame) -> list[Message]:
    """A problem for each of the first rows on which the files disagree."""
    messages = [text for text in conflicts_of(rows) if text] if CONFLICT in rows else []
    more = len(messages) - _MOST_CONFLICTS
    rest = [f"likewise for {plural(more, 'more value')}"] if more > 0 else []
    return [uncoded("error", text) for text in (*messages[:_MOST_CONFLICTS], *rest)]


_SAME = 1e-9
_MOST_LISTED = 10
_OPEN = "{what} is {lost}, but {kept}"
_SETTLED = "{what} is taken as {kept}, not {lost}"
_MEND = "remove one, or choose with --prefer first or --prefer last"


def merge_observations(
    primary: Sequence[pd.DataFrame], secondary: Sequence[pd.DataFrame], prefer: str | None
) -> tuple[pd.DataFrame, list[Message]]:
    """One row for each date and instrument, by date.

    Where files disagree and `prefer` does not choose, the first value stays, marked in the column `CONFLICT`.
    `secondary` files only fill in what the others lack, and so can never get a run refused.
    """
    rows, notes = _without_repeats(pd.concat(primary or secondary, ignore_index=True), prefer)
    if primary and secondary:
        rows, more = _filled_in(rows, pd.concat(secondary, ignore_index=True), prefer)
        notes += more
    if CONFLICT in rows:
        refuse_conflicts(rows[rows["instrument"] == kinds.WORKING_DAY])  # Every date of a run rests on the calendars.
    return rows.sort_values("date", kind="stable", ignore_index=True), notes


def _without_repeats(rows: pd.DataFrame, prefer: str | None) -> tuple[pd.DataFrame, list[Message]]:
    repeated = rows.duplicated(KEYS, keep="last" if prefer == "last" else "first")
    kept = rows[~repeated]
    if not repeated.any() or (lost := _differing(rows[repeated], kept)).empty:
        return kept, []
    if prefer is not None:
        return kept, [uncoded("warning", f"--prefer {prefer} overrode {_listed(lost, _SETTLED)}")]
    once = lost.drop_duplicates("kept_at")
    messages = pd.Series([f"{text}; {_MEND}" for text in _described(once)], index=once["kept_at"], dtype=object)
    note = f"the files disagree on {_listed(lost)}. A figure that needs such a value is refused"
    return kept.assign(**{CONFLICT: messages.reindex(kept.index, fill_value="")}), [uncoded("note", note)]


def _filled_in(rows: pd.DataFrame, extra: pd.DataFrame, prefer: str | None) -> tuple[pd.DataFrame, list[Message]]:
    is_new = ~pd.concat([rows[KEYS], extra[KEYS].drop_duplicates()], ignore_index=True).duplicated().to_numpy()
    new_keys = extra[KEYS].drop_duplicates()[is_new[len(rows) :]]
    new, notes = _without_repeats(extra.merge(new_keys, on=KEYS), prefer)
    if CONFLICT in new:
        unsure = new[CONFLICT] != ""
        left_out = f"{plural(int(unsure.sum()), 'value')} on which subfolders disagree"
        notes = [uncoded("warning", f"not used: {left_out}: {some(list(new[CONFLICT][unsure]), _MOST_LISTED)}")]
        new = new[~unsure].drop(columns=CONFLICT)
    if len(lost := _differing(extra, rows)):
        notes.append(
            uncoded("warning", f"a folder's own tables and the files named win over {_listed(lost, _SETTLED)}")
        )
    return pd.concat([rows, new.assign(**{CONFLICT: ""}) if CONFLICT in rows else new], ignore_index=True), notes


def _differing(others: pd.DataFrame, kept: pd.DataFrame) -> pd.DataFrame:
    """Those of `others` that differ from the row kept, whose value, place and index are beside them as `kept_…`."""
    beside = kept[KEYS].assign(kept_at=kept.index, **{f"kept_{name}": kept[name] for name in ("quote", "file", "row")})
    pairs = others.merge(beside, on=KEYS)
    return pairs[(pairs["quote"] - pairs["kept_quote"]).abs() > _SAME]


def _described(lost: pd.DataFrame, wording: str = _OPEN) -> list[str]:
    texts = []
    for row in lost.to_dict("records"):
        kind = "fixing" if row["instrument"] == kinds.PAST_RATE else row["instrument"]
        what = " ".join(filter(None, (row["curve"], kind, row["tenor"])))
        texts.append(
            wording.format(
                what=f"{what} of {row['date']:%Y-%m-%d}",
                lost=f"{row['quote']:.10g} in {row['file']}, row {row['row']}",
                kept=f"{row['kept_quote']:.10g} in {row['kept_file']}, row {row['kept_row']}",
            )
        )
    return texts


def _listed(lost: pd.DataFrame, wording: str = _OPEN) -> str:
    """The latest first, since those are the likeliest to matter."""
    shown = lost.sort_values("date", ascending=False, kind="stable")[:_MOST_LISTED]
    more = f"; and {len(lost) - len(shown):,} more" if len(lost) > len(shown) else ""
    return f"{plural(len(lost), 'value')}: {'; '.join(_described(shown, wording))}{more}"


_FEWEST_DAYS = 6
_HIGHEST_RATE = 90.0
"""Percent. Indices start at 100 or more, or else at 1, and that of the euro once fell to 98."""
_HIGHEST_DAILY_GROWTH = 0.5 / 365


def index_level_warnings(rows: pd.DataFrame) -> list[Message]:
    """A warning for each index of one file whose fixings look like levels."""
    fixings = rows[rows["instrument"] == kinds.PAST_RATE]
    notes = []
    for name, own in fixings.groupby("curve", sort=False) if len(fixings) else ():
        dates, first = np.unique(days(own["date"]), return_index=True)
        values = own["quote"].to_numpy()[first]
        if values.min() > _HIGHEST_RATE or _compounds(dates, values):
            what = f"the fixings of {name} ({values[0]:g} to {values[-1]:g}) look like an index's levels, not rates"
            notes.append(uncoded("warning", f"{own['file'].iloc[0]}: {what}; give the daily rates in percent"))
    return notes


def _compounds(dates: Ints, values: Floats) -> bool:
    """Whether the values rise a little every day, and over a weekend by as many days' worth."""
    if len(values) < _FEWEST_DAYS or values.min() <= 0:
        return False
    gaps, growth = np.diff(dates), np.diff(np.log(values))
    daily = growth / gaps
    if not 0 < daily.min() <= daily.max() < _HIGHEST_DAILY_GROWTH:
        return False
    return bool(np.abs(np.diff(np.log(daily))).sum() < np.abs(np.diff(np.log(growth))).sum() / 2)
