"""Keep a market folder up to date, with one CSV file for each source. A file is replaced whole or not at all."""

import datetime as dt
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from marketdata import kinds
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, format_list, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.progress import stage
from marketdata.base.reading import path_text
from marketdata.fetch.client import Client
from marketdata.fetch.sources import Source, read_reply
from marketdata.load import load_market_data
from marketdata.observations import KEYS

FIRST_RUN_YEARS = 5
OVERLAP = dt.timedelta(7)
"""A later run asks again for the last week, because publishers revise recent values."""
_LONGEST_SILENCE = dt.timedelta(14)
"""No source is silent for longer, even over the New Year holidays."""
_SAME_VALUE = 1e-9
_NO_VALUES = pd.Series([], pd.MultiIndex.from_arrays([pd.DatetimeIndex([]), [], [], []], names=KEYS), dtype=float)
"""The form in which a source's values are held here."""


class SourceRow(NamedTuple):
    """One row of the table `sources`. The dates are those of the file after the run."""

    source: str
    status: str
    first: pd.Timestamp | None
    last: pd.Timestamp | None
    added: int = 0
    changed: int = 0
    message: Message | str = ""


def update_folder(
    folder: Path, sources: Sequence[Source], start: dt.date | None, end: dt.date, client: Client
) -> Findings:
    """Update each source's file. A source that fails keeps its file as it was, and does not stop the others."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_write(folder, error) from None
    rows, notes = [], list[Message]()
    for done, source in enumerate(sources):
        stage(f"Fetching {source.name}", done, len(sources))
        path, stored, own_notes = folder / f"{source.name}.csv", _NO_VALUES, list[Message]()
        try:
            stored = _read_stored(path, source)
            fetched = _fetch(source, stored, start, end, client, own_notes)
            rows.append(_store(path, source, stored, fetched, own_notes))
            notes += own_notes
        except InputError as error:
            cause = error.problems[0]
            rows.append(SourceRow(source.name, "failed", *_date_range(stored), message=cause))
            context = phrase("{source} was not updated: {cause}", source=source.name, cause=cause)
            notes.append(cause.at("").within(context).with_level("warning"))
    table = pd.DataFrame(rows).astype({"first": "datetime64[s]", "last": "datetime64[s]", "message": object})
    return Findings({"sources": table}, notes)


def _by_key(observations: pd.DataFrame) -> pd.Series:
    if observations.empty:
        return _NO_VALUES
    keyed = observations.astype({"date": "datetime64[s]", **dict.fromkeys(KEYS[1:], object)})
    return keyed.drop_duplicates(KEYS).set_index(KEYS)["quote"].astype(float)


def _dates(values: pd.Series) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(values.index.get_level_values("date"))


def _date_range(values: pd.Series) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    return (_dates(values).min(), _dates(values).max()) if len(values) else (None, None)


def _between(values: pd.Series, first: dt.date, last: dt.date) -> pd.Series:
    return values[(_dates(values) >= pd.Timestamp(first)) & (_dates(values) <= pd.Timestamp(last))]


def _of_series(values: pd.Series, name: str) -> pd.Series:
    return values[values.index.get_level_values("curve") == name] if name else values


def _read_stored(path: Path, source: Source) -> pd.Series:
    """The values that the file holds. A file that holds anything else is a user's own, and must not be replaced."""
    if not os.path.lexists(path):
        return _NO_VALUES
    foreign = problem("not-a-fetched-file", "was not written by this command, or is damaged; rename it or delete it")
    try:
        stored = _by_key(load_market_data(path).observations)
        header = path.read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines()[0]
    except InputError as error:
        cause = error.problems[0].at("", error.problems[0].row, error.problems[0].column)
        raise InputError(foreign.within(phrase("{message} ({cause})", cause=cause)).at(path_text(path))) from None
    is_own = header.replace(b";", b",") == ",".join(_as_table(stored, source).columns).encode()
    if not is_own or (stored.index.get_level_values("instrument") != source.instrument).any():
        raise InputError(foreign.at(path_text(path)))
    return stored


def _fetch(
    source: Source, stored: pd.Series, start: dt.date | None, end: dt.date, client: Client, notes: list[Message]
) -> pd.Series:
    """Ask for each series of a source. `notes` gains what the user should know about replies that are usable."""
    parts, silent, first = [], [], end
    for name, replies in source.series.items():
        known = _of_series(stored, name)
        first = start or _default_start(source, known, end)
        read = [read_reply(body, f"{source.name} {name}".strip()) for body in replies(client, first, end)]
        every = _by_key(pd.concat(filled)) if (filled := [each for each in read if len(each)]) else _NO_VALUES
        own = _of_series(every[every.index.get_level_values("instrument") == source.instrument], name)
        if len(every) and own.empty:
            held = format_list(every.index.unique("curve"))
            raise InputError(
                problem("wrong-reply", "the reply holds other data ({held}) than was asked for", held=held)
            )
        early = _LONGEST_SILENCE if source.latest_only else dt.timedelta(source.early_days)
        parts.append(own := _between(own, first - early, end))
        _check_against_stored(source.name, own, _between(known, first, end), notes)
        if own.empty:
            silent.append(name or source.name)
        elif len(known) and not source.latest_only:
            notes += _gap_warnings(source.name, name, own, known)
    if len(silent) == len(parts) and (end - first >= _LONGEST_SILENCE or start is None):
        raise InputError(problem("empty-reply", "the reply has no values up to {end}; fetch again later", end=end))
    if silent:
        notes.append(
            warning(
                "no-values-published",
                "{source} has no values of {series} for these dates",
                source=source.name,
                series=format_list(silent),
            )
        )
    return pd.concat(filled_parts) if (filled_parts := [each for each in parts if len(each)]) else _NO_VALUES


def _default_start(source: Source, known: pd.Series, end: dt.date) -> dt.date:
    if source.latest_only:
        return end
    if len(known):
        return min(_dates(known).max().date(), end) - OVERLAP
    return (pd.Timestamp(end) - pd.DateOffset(years=FIRST_RUN_YEARS)).date()


def _check_against_stored(source: str, fetched: pd.Series, known: pd.Series, notes: list[Message]) -> None:
    """A reply must repeat the values that the file has for its dates. If it stops short of them, it was cut."""
    if not len(missing := known.index.difference(fetched.index)):
        return
    last = _dates(known).max()
    if fetched.empty:
        raise InputError(
            problem("empty-reply", "the reply has no values, not even those up to {last} that were fetched", last=last)
        )
    if _dates(fetched).max() < last:
        raise InputError(
            problem(
                "short-reply",
                "the reply ends on {end}, though values up to {last} were fetched before; fetch again later",
                end=_dates(fetched).max(),
                last=last,
            )
        )
    notes.append(
        warning(
            "values-withdrawn",
            "{source} no longer gives its values of {dates}; the file keeps them",
            source=source,
            dates=format_list(missing.unique("date")),
        )
    )


def _gap_warnings(source: str, name: str, fetched: pd.Series, known: pd.Series) -> list[Message]:
    """A later run starts from the file's last date, so it would never fill a gap that the user's dates leave."""
    earlier, later = sorted((_dates(known), _dates(fetched)), key=min)
    if later.min() - earlier.max() <= _LONGEST_SILENCE:
        return []
    return [
        warning(
            "gap-in-history",
            "{source} has no {series} between {first} and {last}; fetch those dates with {arg.start} and {arg.end}",
            source=source,
            series=name,
            first=earlier.max(),
            last=later.min(),
        )
    ]


def _store(path: Path, source: Source, stored: pd.Series, fetched: pd.Series, notes: list[Message]) -> SourceRow:
    """Write the stored and the fetched values together. A revised value replaces the old one, with a warning."""
    old, new = stored.align(fetched, join="inner")
    revised, added = (old - new).abs() > _SAME_VALUE, len(fetched) - len(new)
    if not added and not revised.any():
        return SourceRow(source.name, "unchanged", *_date_range(stored))
    merged = fetched.combine_first(stored) if len(stored) else fetched
    _replace_file(path, _as_table(merged, source).to_csv(index=False, lineterminator="\n", float_format="%.12g"))
    if not revised.any():
        return SourceRow(source.name, "updated", *_date_range(merged), added)
    changes = [
        phrase(
            "{name} of {date} from {old:.10g} to {new:.10g}",
            name=f"{key[1]} {key[3]}".strip(),
            date=key[0],
            old=a,
            new=b,
        )
        for key, a, b in zip(old.index[revised], old[revised], new[revised], strict=True)
    ]
    revision = warning(
        "revised-values",
        "{source} has revised {count}, and the file now has the new ones: {changes}",
        source=source.name,
        count=counted("{n:,} value", "{n:,} values", len(changes)),
        changes=format_list(changes, 10, "; "),
    )
    notes.append(revision)
    return SourceRow(source.name, "updated", *_date_range(merged), added, len(changes), revision)


def _as_table(values: pd.Series, source: Source) -> pd.DataFrame:
    """Kopeck's own table of fixings or of quotes, in the order of the dates."""
    rows = values.rename("quote").reset_index().sort_values(["date", "curve"], kind="stable")
    if source.instrument == kinds.PAST_RATE:
        return rows[["date", "curve", "quote"]].rename(columns={"curve": "index", "quote": "rate"})
    return rows


def _replace_file(path: Path, text: str) -> None:
    """Write under a hidden name, which `--market` passes over, and rename. So a kill leaves the old file whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        for leftover in path.parent.glob(f".{path.name}.*.part"):
            leftover.unlink(missing_ok=True)
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _cannot_write(path: Path, error: OSError) -> InputError:
    failed = problem(
        "cannot-write", "cannot be written ({cause}); check the folder and its free space", cause=error.strerror
    )
    return InputError(failed.at(path_text(path)))
