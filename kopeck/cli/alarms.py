"""`--fail-on`: the events in a result that should make a scheduler raise an alarm."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from kopeck.arguments.declared import WITH_RESULT
from kopeck.cli.invocation import Invocation
from marketdata.base.errors import InputError
from marketdata.base.messages import Phrase, counted, format_list, note, phrase, problem

if TYPE_CHECKING:
    from reports.result import Result

_EVENTS = {
    "call": "demo margin daily what-if hedge stress forecast single-limit stress-collateral",
    "limit": "demo margin daily what-if stress forecast",
    "warning": WITH_RESULT,
    "repeat": "daily",
    "truncated": "demo daily",
}
"""Each event, and the commands in which it can happen."""
STOPPING = {"truncated": "truncated-export"}
"""The events that stop a run before it books, each with the code of its warning."""
_BOOKED_BEFORE = {"already-booked", "day-replaced", "booked-without-due"}
"""The codes of the messages that say that the ledger already had the day, with the same result or another."""
_HALF_A_KOPECK = 0.005
# Where each command shows that money is owed: the table, the column, and the sign of a debt in it.
_DEBTS = (
    ("accounts", "security_level", -1),
    ("accounts", "security_level_after", -1),
    ("accounts", "single_limit", -1),
    ("scenarios", "call", 1),
    ("days", "call", 1),
    ("calls", "stress_collateral", 1),
)


def requested_events(invocation: Invocation) -> set[str]:
    """The events that `--fail-on` names. A scheduler must not be left to wait for one that cannot happen."""
    events = {each.lower() for each in invocation.values.get("fail_on", ())}
    if unknown := sorted(events - set(_EVENTS)):
        raise InputError(
            problem(
                "unknown-alarm",
                "--fail-on does not know {unknown}; join any of {events} with commas",
                unknown=format_list(unknown),
                events=format_list(_EVENTS, len(_EVENTS)),
            )
        )
    if "limit" in events and "limits" in invocation.arguments and "limits" not in invocation.values:
        raise InputError(
            problem("impossible-alarm", "--fail-on limit could never fail without limits; give --limits FILE")
        )
    impossible = sorted(event for event in events if invocation.command not in _EVENTS[event].split())
    if impossible and "fail_on" in invocation.typed:
        never = note(
            "impossible-alarm",
            "{command} can never fail on {events}; leave that out of --fail-on",
            command=invocation.command,
            events=format_list(impossible),
        )
        if len(impossible) == len(events):
            raise InputError(never.with_level("error"))
        invocation.notes.append(never)
    return events


def alarms(result: "Result", events: Collection[str]) -> Iterator[Phrase]:
    """A few words for each of the events that happened."""
    if "call" in events and (owing := _accounts_owing(result)):
        yield phrase("a call on {accounts}", accounts=format_list(owing))
    if "limit" in events and "breached" in result.tables.get("limits", ()):
        breaches = [f"{row.account} {row.measure}" for row in result["limits"].query("breached").itertuples()]
        if breaches:
            yield phrase("over a limit: {breaches}", breaches=format_list(breaches))
    if "repeat" in events and any(each.code in _BOOKED_BEFORE for each in result.remarks):
        yield phrase("the day was already booked")
    if "warning" in events and (count := int((result["notes"]["level"] == "warning").sum())):
        yield counted("{n} warning", "{n:,} warnings", count)


def _accounts_owing(result: "Result") -> list[str]:
    names: dict[str, None] = {}
    for name, column, sign in _DEBTS:
        if name in result.tables and column in (table := result[name]):
            owed = table[sign * table[column] > _HALF_A_KOPECK]
            names |= dict.fromkeys(map(str, owed["account" if "account" in owed else "member"]))
    return list(names)
