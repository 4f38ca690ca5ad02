"""Merge the files' observations, and account for every value that differs from the one that is kept."""

from collections.abc import Sequence

import pandas as pd

from marketdata import kinds
from marketdata.base.errors import plural, some
from marketdata.base.messages import Message, uncoded
from marketdata.observations import CONFLICT, KEYS, refuse_conflicts

_SAME = 1e-9
_MOST_LISTED = 10
_OPEN = "{what} is {lost}, but {kept}"
_SETTLED = "{what} is taken as {kept}, not {lost}"
_MEND = "remove one, or choose with --prefer first or --prefer last"


def merged(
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
