"""The trades' `status` column. A trade that has ended must say when, or the user must say what its status means."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from instruments.base.cells import APPLIED_EVENTS, as_categories, is_filled
from instruments.trades.checks import count_trades
from instruments.trades.terminal_names import MappingHint
from marketdata.base.arrays import Mask
from marketdata.base.errors import InputError
from marketdata.base.messages import format_list, note, problem, warning
from marketdata.base.words import normalize_word
from marketdata.tables.columns import category_names, one_of
from marketdata.tables.table import Table

_ENDED = re.compile(
    r"terminated|cancel|unwound|novated|compressed|deleted|void|rejected|^(closed|dead|inactive|termination)$"
    r"|расторг|отмен|аннулир|прекращ|удален|отклонен|^закрыт"
)
_PARTLY = re.compile(r"partial|partly|частичн")
_HARMLESS = re.compile(
    r"^(|live|active|alive|open|new|amended|booked|cleared|confirmed|verified|validated|done|matured|expired|exercised"
    r"|(сделка_)?(актив|действу|открыт|нов(ая|ый)|подтвержд|исполнен|погашен|истек)\w*)$"
)


def stated_meanings(statuses: Mapping[str, str]) -> dict[str, str]:
    """`live` or `skip`, for each status that the user explains, as `normalize_word` spells it."""
    stated = {normalize_word(str(status)): normalize_word(str(meaning)) for status, meaning in statuses.items()}
    if wrong := [meaning for meaning in stated.values() if meaning not in ("live", "skip")]:
        raise InputError(
            problem(
                "bad-status",
                "a status is live or skip, not {meaning!r}; write it as {example}",
                meaning=wrong[0],
                example=MappingHint("status", "statuses", "Сделка отменена", "skip"),
            )
        )
    return stated


def without_rows(table: Table, out: Mask, status_column: str, id_column: str) -> Table:
    """The table without the rows whose status the user says to skip, and with a note that names them."""
    if not out.any():
        return table
    table.raise_problems()
    left_out = note(
        "skipped-by-status",
        "{count} left out by status ({statuses}): {trades}",
        count=count_trades(out),
        statuses=format_list(sorted(set(table[status_column][out]))),
        trades=format_list(table[id_column][out]),
    )
    notes = [*table.notes, left_out.at(table.name)]
    return replace(table.take(~out), form=table.form, companions=table.companions, notes=notes)


def apply_statuses(table: Table, statuses: Mapping[str, str]) -> Table:
    """Do what the user says of each status. A trade that gives its `termination_date` stays, so that its fee counts."""
    stated = stated_meanings(statuses)
    if "status" not in table.headers or not stated:
        return table
    cells = table["status"]
    meanings = [stated.get(normalize_word(text), text) for text in category_names(cells)]
    table = without_rows(
        table,
        (np.array(meanings, dtype=object) == "skip")[cells.codes] & ~is_filled(table, "termination_date"),
        "status",
        "id",
    )
    cells = table["status"]
    meanings = ["live" if stated.get(normalize_word(text)) == "live" else text for text in category_names(cells)]
    return table.with_columns({"status": as_categories(np.array(meanings, dtype=object)).take(cells.codes)})


def says_ended(table: Table) -> Mask:
    """Whether each trade's status says that it was terminated or cancelled."""
    if "status" not in table.headers:
        return np.zeros(len(table), dtype=bool)
    words = {text: normalize_word(text) for text in category_names(table["status"])}
    return one_of(
        table["status"], *(text for text, word in words.items() if _ENDED.search(word) and not _PARTLY.search(word))
    )


def check_statuses(table: Table, dated_elsewhere: Mask | np.bool_ = np.False_) -> None:
    """Flag the trades that have ended on no stated day. `dated_elsewhere` marks those that an event ends."""
    if APPLIED_EVENTS in table.headers:
        reserved = problem("reserved-column", "Kopeck fills this column itself; give the events with {arg.events}")
        table.flag(is_filled(table, APPLIED_EVENTS), APPLIED_EVENTS, reserved)
    dated = is_filled(table, "termination_date") | dated_elsewhere
    if "termination_fee" in table.headers:
        table.flag(
            (np.nan_to_num(table["termination_fee"]) != 0) & ~is_filled(table, "termination_date"),
            "termination_date",
            problem("blank-cell", "the cell is blank; say on which day the trade with this fee was terminated"),
        )
    if "status" not in table.headers:
        return
    cells, ended = table["status"], says_ended(table)
    table.flag(
        ended & ~dated,
        "status",
        lambda at: problem(
            "ended-without-date",
            "the status is {status!r}, but no date says when; give termination_date, or {skip} to leave such trades "
            "out, or {live} to count them",
            status=cells[at],
            skip=MappingHint("status", "statuses", cells[at], "skip"),
            live=MappingHint("status", "statuses", cells[at], "live"),
        ),
    )
    unclear = one_of(cells, *(text for text in category_names(cells) if not _HARMLESS.match(normalize_word(text))))
    if (unclear := unclear & ~ended & ~dated).any():
        names = sorted(set(cells[unclear]))
        message = warning(
            "unknown-status",
            "trades whose status is {statuses} are counted as live; confirm that with {live}, or give {skip}",
            statuses=format_list(names),
            live=MappingHint("status", "statuses", names[0], "live"),
            skip=MappingHint("status", "statuses", names[0], "skip"),
        )
        table.notes.append(message.at(table.name))
