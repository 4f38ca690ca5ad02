"""Names that a person would take for one, and a program for two."""

import unicodedata
from collections.abc import Iterable

from marketdata.base.errors import plural
from marketdata.base.messages import Message, uncoded

_CYRILLIC_LOOKALIKES = str.maketrans("авеёкмнорстухі", "abeekmhopctyxi")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u2060\ufeff"))
_MOST_GROUPS = 10


def twin_notes(names: Iterable[str], what: str = "account", place: str = "") -> list[Message]:
    """A warning for names that differ only in case, spacing or alphabet. They stay apart, so nothing nets."""
    by_look: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        by_look.setdefault(_look(name), []).append(name)
    groups = [group for look, group in by_look.items() if look and len(group) > 1]
    start = f"{place}: " if place else ""
    notes = [
        uncoded(
            "warning",
            f"{start}the {what} names {' and '.join(map(repr, group[:5]))} differ only in {_difference(group)}, "
            "and are kept apart; if they are one, spell them alike",
        )
        for group in groups[:_MOST_GROUPS]
    ]
    if len(groups) > _MOST_GROUPS:
        notes.append(
            uncoded("warning", f"{start}likewise for {plural(len(groups) - _MOST_GROUPS, f'more {what} name')}")
        )
    return notes


def _unspaced(name: str) -> str:
    return "".join((name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_INVISIBLE)).split())


def _look(name: str) -> str:
    folded = _unspaced(name).casefold()
    return folded if folded.isascii() else folded.translate(_CYRILLIC_LOOKALIKES)


def _difference(group: list[str]) -> str:
    if len({_unspaced(name) for name in group}) == 1:
        return "spacing"
    if len({name.casefold() for name in group}) == 1:
        return "case"
    if len({_unspaced(name).casefold() for name in group}) == 1:
        return "case and spacing"
    return "letters that look alike, such as Latin and Cyrillic ones"
