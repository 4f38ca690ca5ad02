"""Assert that a coded message was given, by its code, its place and its fields."""

import datetime as dt

from marketdata.base.messages import Listing, Message, Phrase


def _plain(value):
    """A list of items becomes a list, a phrase the tuple of its fields, and a date its ISO text."""
    if isinstance(value, Listing):
        return [_plain(each) for each in value]
    if isinstance(value, Phrase):
        return tuple(_plain(each) for each in value.fields.values())
    if isinstance(value, Message):
        return value.code
    return value.isoformat() if isinstance(value, dt.date) else value


def _details(message):
    inner = [each for each in message.fields.values() if isinstance(each, Message)]
    fields = {name: _plain(value) for each in (*inner, message) for name, value in each.fields.items()}
    place = {"file": message.file, "row": message.row, "column": message.column}
    return fields | {name: value for name, value in place.items() if value} | {"level": message.level}


def assert_message(source, code, **expected):
    """`source` is a result or a list of messages. `expected` holds fields, and perhaps a level, file, row or column."""
    messages = getattr(source, "remarks", source)
    found = [_details(each) for each in messages if each.code == code]
    assert found, f"there is no {code} in {[each.code for each in messages]}"
    assert expected in [{name: each.get(name) for name in expected} for each in found], found
