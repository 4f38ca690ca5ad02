"""Every flag reaches the function, or is refused, or is named."""

from pathlib import Path

import pytest

import kopeck
from kopeck.arguments.declared import COMMANDS, arguments_of
from kopeck.cli.alarms import requested_events
from kopeck.cli.invocation import Invocation
from tests.cases import MOEX
from tests.messages import codes, only, problems_of

BOOK = {"trades": [Path("t.csv")], "market": [Path("m")]}
PRICE = ("price", "--ticket", "pay 1bn 2Y RUONIA", "--market", MOEX / "market", "--json")
MARGIN = ("margin", *PRICE[1:])
FLAGS = [(command.name, argument) for command in COMMANDS for argument in arguments_of(command.name).values()]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def samples(argument):
    """Two different values that the argument could take."""
    if argument.pairs:
        return [f"{argument.pairs.example.rpartition('=')[0]}={value}" for value in (1, 2)]
    if argument.choices:
        return sorted(argument.choices, key=lambda each: each == argument.default)[:2]
    by_type = {Path: [Path("a"), Path("b")], str: ["cp1251", "cp1252"], bool: [not argument.default]}
    return by_type.get(argument.type, [7, 8])


def least(command):
    """What a command needs in order to run."""
    required = Invocation(command, {})._is_required
    return {
        name: samples(each)[:1]
        for name, each in arguments_of(command).items()
        if required(name) or name in ("trades", "market")
    }


def test_every_flag_of_every_command_changes_the_call_or_is_refused_or_named():
    for command, argument in FLAGS:
        if argument.within == "output" or argument.name in (typed := least(command)):
            continue
        try:
            invocation = Invocation(command, typed | {argument.name: samples(argument)[:1]})
        except kopeck.InputError as error:
            found = list(error.problems)
        else:
            if invocation.keywords() != Invocation(command, typed).keywords():
                continue
            found = invocation.notes
        assert only(found, "unused-argument").fields["argument"] == argument.spelling, command


def test_no_flag_keeps_only_one_of_two_values():
    for command, argument in FLAGS:
        if argument.repeatable or argument.commas:
            assert argument.value_of(samples(argument)) == samples(argument)
        elif argument.type is not bool:
            assert codes(problems_of(argument.value_of, samples(argument))) == ["repeated-argument"], command


@pytest.mark.parametrize(
    "flags", [("--rates", "RUB=100", "--rates", "rub=100"), ("--collateral", "a.csv", "--collateral", "b.csv")]
)
def test_the_command_line_sees_a_repeated_flag(cli, flags):
    done = cli("what-if", "t.csv", "--market", "m", *flags)
    assert (done.code, flags[0] in done.err) == (2, True)


def test_pairs_take_their_unit_and_a_decimal_comma_but_no_thousands():
    rates = arguments_of("what-if")["rates"]
    assert rates.value_of(["RUB=100bp", "USD=-12,5", "EUR=0,125"]) == {"RUB": 100, "USD": -12.5, "EUR": 0.125}
    for text in ("RUB=1,000", "RUB", "RUB=5%"):
        assert codes(problems_of(rates.value_of, [text])) == ["bad-pair"]


def test_the_simulations_flags_are_refused_without_it():
    flags = {"window": [250], "measure": ["es"], "confidence": [99.9], "horizon": [10]}
    assert codes(problems_of(Invocation, "margin", BOOK | flags)) == ["unused-argument"] * 4
    assert Invocation("margin", BOOK | flags | {"method": ["fhs"]}).keywords()["window"] == 250


@pytest.mark.parametrize(
    ("desk", "typed", "level"),
    [
        ("window = 250", {}, "note"),
        ("[margin]\nwindow = 250", {}, "warning"),
        ("[margin]\nmethod = 'fhs'\nwindow = 250", {"method": ["stb"]}, "note"),
    ],
)
def test_a_desk_files_unused_key_is_named_and_never_refused(desk, typed, level):
    Path("kopeck.toml").write_text(desk)
    invocation = Invocation("margin", BOOK | typed)
    assert only(invocation.notes, "unused-argument").level == level
    assert "window" not in invocation.keywords()


def test_an_alarm_that_cannot_happen_is_refused_or_named():
    assert codes(problems_of(requested_events, Invocation("price", {"fail_on": ["call"]}))) == ["impossible-alarm"]
    invocation = Invocation("price", {"fail_on": ["call", "warning"]})
    assert requested_events(invocation) == {"call", "warning"}
    assert codes(invocation.notes, "note") == ["impossible-alarm"]


def test_an_accepted_warning_is_a_note_and_raises_no_alarm(cli):
    flags = (*MARGIN, "--scenarios", "unread.csv", "--fail-on", "warning")
    warned = cli(*flags)
    found = warned.tables["notes"].query("level == 'warning'")["code"].tolist()
    assert (warned.code, found[-1], len(found) > 1) == (3, "unused-argument", True)
    assert cli(*flags, "--accept", "unused-argument").code == 3  # The default parameters still give a warning.

    Path("kopeck.toml").write_text("accept = ['unused-argument']")
    accepted = cli(*flags, *(word for code in found[:-1] for word in ("--accept", code)))
    assert accepted.code == 0
    assert set(found) <= set(accepted.tables["notes"].query("level == 'note'")["code"])
    assert accepted.tables["accounts"].equals(warned.tables["accounts"])


def test_an_unknown_code_is_refused_with_the_nearest(cli):
    done = cli(*PRICE, "--accept", "made-up-exampel")
    assert (done.code, "made-up-example" in done.err) == (2, True)
