"""What is declared about a command and about an argument, and how a typed value becomes the function's value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from marketdata.base.errors import InputError
from marketdata.base.messages import Level, format_list, problem, shell_word, suggest


class Command(NamedTuple):
    """A command of the program. It calls the public function of the same name, with `_` for `-`."""

    name: str
    audience: str
    """The heading that it stands under in `kopeck --help`."""
    help: str


class Pairs(NamedTuple):
    """Says that each value is written `KEY=VALUE`. The function gets them as one dict."""

    example: str
    unit: str | None = None
    """With a unit, such as `bp`, the values are numbers, and users may write the unit after them."""


class Needs(NamedTuple):
    """Says that an argument has an effect only together with another one."""

    name: str
    """The other argument."""
    value: object = ...
    """The value that the other one must have. By default any will do, and None means that it must not be given."""
    level: Level = "error"
    """What happens if it is typed in vain. Use `note` for an argument that could not have changed a figure."""
    commands: str = ""
    """The commands in which this holds; by default all."""


@dataclass(frozen=True)
class Argument:
    """One argument of the public functions, as a flag, as a key of the desk file and as a field of a request."""

    name: str
    """The function's parameter. The flag is the same with `-` for `_`, unless `flag` says otherwise."""
    type: type[Path | str | int | float | bool]
    """The type of one value. A date is a `str`. A `Path` in a desk file is relative to that file."""
    commands: str
    """The names of the commands that take it, separated by spaces."""
    help: str
    _: KW_ONLY
    own_table: str = ""
    """More commands that take it. They read it only from their own table of the desk file, never from the top.

    Use this when a command gains a key that other commands already had, so that old desk files keep their meaning.
    """
    flag: str = ""
    """The flag without its dashes, where it is not the parameter's name."""
    metavar: str | None = None
    positional: bool = False
    default: object = None
    """The function's own default, for the help page and the HTTP schema. A test checks that the two agree."""
    choices: tuple[str, ...] = ()
    repeatable: bool = False
    """Whether it may be given several times. The function then gets a list."""
    commas: bool = False
    """Whether it is repeatable, and one value may also hold several that are joined by commas."""
    pairs: Pairs | None = None
    is_path: Callable[[str], bool] | None = None
    """For text that may be a path or something else, such as a model: it says which."""
    within: Literal["reading", "model", "trades", "output"] | None = None
    """Where the value goes if the function has no parameter of this name.

    It becomes a field of `reading`, a choice laid over `model`, or a key beside `trades`. The command line itself
    acts on those of `output`.
    """
    needs: Needs | None = None
    in_ledger: bool = False
    """Whether a booked day holds it, so that a command that starts from the ledger does not take it."""
    routes: str = ""
    """The HTTP routes that take it, separated by spaces. Each passes it to the `Book` method of its name."""
    bounds: Mapping[str, float] = field(default_factory=dict)
    """The limits on a number in a request, as pydantic's `gt`, `ge`, `lt` and `le`."""

    @property
    def key(self) -> str:
        """Its key in a desk file."""
        return self.flag or self.name.replace("_", "-")

    @property
    def spelling(self) -> str:
        """How the command line names it, as `--date-order` or `TRADES`."""
        return self.key.upper() if self.positional else f"--{self.key}"

    @property
    def takes_many(self) -> bool:
        """Whether it has a list of values."""
        return self.repeatable or self.commas or self.pairs is not None

    def value_of(self, items: Sequence[Any]) -> Any:
        """What the function gets for the values that were typed, or that a desk file lists."""
        if self.commas:
            items = [part.strip() for each in items for part in each.split(",") if part.strip()]
        for each in items if self.choices else ():
            if each not in self.choices:
                raise InputError(
                    problem(
                        "unknown-choice",
                        "{argument} cannot be {value!r}; {fix}",
                        argument=self.spelling,
                        value=each,
                        fix=suggest(each, self.choices),
                    )
                )
        if self.pairs:
            pairs = [self._pair(each, self.pairs) for each in items]
            for key, _ in pairs:
                same = [value for other, value in pairs if other.strip().casefold() == key.strip().casefold()]
                # Two equal numbers are refused too, because the user may expect them to add up.
                self._refuse_repeats(f"{self.spelling} {key}", list(set(same)) if self.pairs.unit is None else same)
            return dict(pairs)
        if self.takes_many:
            return list(items)
        self._refuse_repeats(self.spelling, list(dict.fromkeys(items)))
        return items[0]

    @staticmethod
    def _refuse_repeats(name: str, values: Sequence[object]) -> None:
        if len(values) > 1:
            raise InputError(
                problem(
                    "repeated-argument",
                    "{argument} is given more than once ({values}); give it one value",
                    argument=name,
                    values=format_list(values),
                )
            )

    def _pair(self, text: str, pairs: Pairs) -> tuple[str, str | float]:
        key, equals, value = text.rpartition("=")
        try:
            if equals:
                return key, value if pairs.unit is None else _number(value.removesuffix(pairs.unit))
        except ValueError:
            pass
        raise InputError(
            problem(
                "bad-pair",
                "{argument} cannot be {value!r}; write it as {form}, for example {example}",
                argument=self.spelling,
                value=text,
                form=self.metavar,
                example=shell_word(pairs.example),
            )
        )


def _number(text: str) -> float:
    """A comma is a decimal mark, unless it could separate thousands, as in `1,000`."""
    whole, _, decimals = text.strip().partition(",")
    return float(text.replace(",", ".") if len(decimals) != 3 or not whole.strip("+-0") else text)
