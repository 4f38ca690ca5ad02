"""Every market file becomes rows of one shape, so that they merge and are stored in one way."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marketdata.base.errors import plural, refuse
from marketdata.base.messages import Message, uncoded
from marketdata.tables.table import Table

KEYS = ["date", "curve", "instrument", "tenor"]
COLUMNS = [*KEYS, "quote", "file", "row"]
CONFLICT = "conflict"
"""A further column, there only if files disagree: for such a value the message that refuses it, else blank."""
_MOST_CONFLICTS = 50


def observed(
    table: Table, date: ArrayLike, curve: ArrayLike, instrument: ArrayLike, tenor: ArrayLike, quote: ArrayLike
) -> pd.DataFrame:
    """A table's rows as observations, without those that hold no value. Any label may be one for all rows."""

    def texts(labels: ArrayLike) -> pd.Series:
        return pd.Series(np.broadcast_to(np.asarray(labels, dtype=object), len(table)), dtype="str")

    values = np.asarray(quote, dtype=float)
    columns = (np.asarray(date), texts(curve), texts(instrument), texts(tenor), values, texts(table.name), table.rows)
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))).dropna(subset="quote")


def percent(fractions: pd.Series) -> pd.Series:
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
