"""The declarations agree with the public functions, and old desk files keep their meaning."""

import inspect
import json

import pytest

import kopeck
from kopeck.arguments.declared import ARGUMENTS, COMMANDS, arguments_of, flag_names
from tests.cases import DATA

NAMES = [command.name for command in COMMANDS]
PYTHON_ONLY = {"reading", "executor"}


@pytest.mark.parametrize("command", NAMES)
def test_a_command_takes_what_its_function_takes_with_the_same_defaults(command):
    parameters = inspect.signature(getattr(kopeck, command.replace("-", "_"))).parameters
    declared = arguments_of(command)
    assert set(parameters) - PYTHON_ONLY <= set(declared), "declare it in kopeck/arguments/declared.py"
    for name, argument in declared.items():
        if name not in parameters:
            assert argument.within in ("output", *parameters), f"the function has no parameter for {name}"
        elif (default := parameters[name].default) is not inspect.Parameter.empty:
            assert (default or None) == (argument.default or None), name


def test_each_declaration_names_commands_that_exist_and_no_flag_stands_twice():
    pairs = [(command, each) for each in ARGUMENTS for command in f"{each.commands} {each.own_table}".split()]
    assert {command for command, _ in pairs} == set(NAMES)
    assert len({(command, each.name) for command, each in pairs}) == len(pairs)
    assert len({(command, each.key) for command, each in pairs}) == len(pairs)


def test_a_released_command_takes_a_new_key_from_the_top_only_if_no_old_desk_file_can_have_it():
    flags = json.loads((DATA / "interface-ca92307.json").read_text())["flags"]
    released = {command: {flag.lstrip("-") for flag in words.split()} for command, words in flags.items()}
    old_keys = set().union(*released.values())
    for command, keys in released.items():
        for argument in arguments_of(command).values():
            if argument.key in old_keys - keys:
                assert command in argument.own_table.split(), f"put {command} in the own_table of {argument.key}"


@pytest.mark.parametrize(
    ("command", "name", "shown"),
    [
        ("margin", "date_order", "--date-order"),
        ("hedge", "curves", "--with"),
        ("explain", "start", "--from"),
        ("margin", "trades", "TRADES"),
        ("backtest", "trades", "--trades"),
        ("margin", "history", "--history"),
        ("price", "directions", "--direction"),
    ],
)
def test_a_message_names_an_argument_as_its_command_spells_it(command, name, shown):
    assert flag_names(command)(name) == shown
