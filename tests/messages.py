"""Read the coded messages of a call or a result, so that tests do not depend on their wording."""

import pytest

import kopeck


def problems_of(call, *arguments, **options):
    """The messages of the InputError that a call must raise."""
    with pytest.raises(kopeck.InputError) as refused:
        call(*arguments, **options)
    return list(refused.value.problems)


def _messages(source):
    return list(dict.fromkeys(getattr(source, "remarks", source)))


def codes(source, level=None):
    """The codes of a result's notes, or of a list of messages, in their order."""
    return [each.code for each in _messages(source) if level in (None, each.level)]


def only(source, code):
    """The one message with this code."""
    found = [each for each in _messages(source) if each.code == code]
    assert len(found) == 1, f"{code} stands {len(found)} times in {codes(source)}"
    return found[0]
