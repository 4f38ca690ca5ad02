"""Load a built-in model or a user's file or dict, check it, and apply the user's choice of interpolation."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, get_args

from curves.model.model import RUB, Interpolation, Model, unknown_curve_problem
from marketdata.base import words
from marketdata.base.days import FIRST_YEAR, LAST_YEAR
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, format_list, phrase, problem, suggest
from marketdata.base.toml import read_toml, validate

INTERPOLATIONS = get_args(Interpolation)
Interpolations = str | Iterable[str] | Mapping[str, str] | None
"""`NAME` for every curve and `CURVE=NAME` for one; several of them; or a mapping from curves to names."""
ModelDefinition = str | os.PathLike[str] | Mapping[str, Any] | None
"""A built-in model's name, a TOML file, or a dict with the keys of such a file. None leaves the choice to the date."""


@dataclass(frozen=True)
class ModelChoice:
    """A model's name or file, together with the arguments `interpolation` and `given`."""

    model: ModelDefinition = None
    interpolation: Interpolations = None
    given: bool = False

    def apply_to(self, model: Model) -> Model:
        """Return the model with these choices applied.

        An interpolation for every curve overrides the model file, and one for a single curve overrides both.
        """
        with_curve_options = _parse_interpolations(self.interpolation, model)
        everywhere = with_curve_options.pop("", None)
        curves = {
            name: recipe.model_copy(update={"interpolation": with_curve_options.get(name)})
            for name, recipe in model.curve.items()
            if everywhere or name in with_curve_options
        }
        return model.changed(
            interpolation=everywhere or model.interpolation,
            curve=model.curve | curves,
            prefer_given=self.given or model.prefer_given,
        )


ModelSource = ModelDefinition | ModelChoice


def with_curve_options(model: ModelSource, interpolation: Interpolations, given: bool) -> ModelSource:
    """Attach the arguments `interpolation` and `given` to a model, if either was used."""
    if not interpolation and not given:
        return model
    if isinstance(model, ModelChoice):
        return ModelChoice(model.model, interpolation or model.interpolation, given or model.given)
    return ModelChoice(model, interpolation, given)


def _parse_interpolations(choices: Interpolations, model: Model) -> dict[str, str]:
    """Return the chosen interpolation by curve. The choice for every curve has the empty name."""
    if isinstance(choices, Mapping):
        choices = [f"{curve}={name}" for curve, name in choices.items()]
    texts = choices if isinstance(choices, Iterable) and not isinstance(choices, str) else [choices or ""]
    curves = {name: name for name, index in model.indices.items() if index.kind == "term"}  # They may get curves.
    curves |= {recipe.index: name for name, recipe in model.curve.items() if recipe.index}
    curves |= {name: name for name in ("", *model.curve)}
    with_curve_options: dict[str, str] = {}
    for text in (part for each in texts for part in str(each).split(",") if part.strip()):
        typed_curve, _, typed_name = text.rpartition("=")
        curve, name = words.normalize_code(typed_curve), words.normalize_word(typed_name)
        if name not in INTERPOLATIONS:
            raise InputError(
                problem(
                    "unknown-interpolation",
                    "unknown interpolation {name!r}; {fix}",
                    name=typed_name.strip(),
                    fix=suggest(name, INTERPOLATIONS),
                )
            )
        if curve not in curves:
            raise InputError(unknown_curve_problem(curve, model))
        if (first := with_curve_options.setdefault(curves[curve], name)) != name:
            raise InputError(
                problem(
                    "conflicting-interpolations",
                    "both {first} and {second} are chosen for {curve}; give one interpolation",
                    curve=curve or phrase("all curves"),
                    first=first,
                    second=name,
                )
            )
    return with_curve_options


BUILT_IN = ("ncc-2020", "moex", "ois")
FIRST_MOEX_DATE = dt.date(2023, 7, 1)
_FOLDER = Path(__file__).parent
_DICT = Path("the model's dict")
"""What messages call a dict. As a path it lies in the working folder, where a file that it extends is looked for."""


def load_model(source: ModelSource, date: dt.date) -> Model:
    """Load a model by name, path or dict. The default is `ncc-2020` before 2023-07-01, and `moex` from then on."""
    if isinstance(source, ModelChoice):
        return source.apply_to(load_model(source.model, date))
    if isinstance(source, Mapping):
        return _from_tables({"name": "custom", **source}, _DICT)
    if not isinstance(source, str | os.PathLike | None):
        raise InputError(
            problem(
                "bad-model",
                "{arg.model} must be a name, a TOML file's path or a dict, not {type}",
                type=type(source).__name__,
            )
        )
    name = source or ("ncc-2020" if date < FIRST_MOEX_DATE else "moex")
    return _built_in(name) if isinstance(name, str) and name in BUILT_IN else _from_file(Path(name))


def model_path(source: ModelSource) -> ModelDefinition:
    """Return the model's name, file or dict, without the choice of interpolation."""
    return source.model if isinstance(source, ModelChoice) else source


def model_from_tables(tables: Mapping[str, Any], file: str) -> Model:
    """Validate a model's merged tables. Undefined names and circular dependencies between curves are refused."""
    model = validate(Model, tables, file)
    refuse([each.at(file) for each in _model_problems(model)])
    try:
        TopologicalSorter({curve: list(model.dependencies(curve)) for curve in model.curve}).prepare()
    except CycleError as error:
        circle = format_list(error.args[1][::-1], len(error.args[1]), " → ")
        raise InputError(
            problem(
                "circular-curves",
                "circular dependency: each of {curves} needs the next; discount one of them on another curve",
                curves=circle,
            ).at(file)
        ) from None
    return model


@cache
def _built_in(name: str) -> Model:
    return _from_file(_FOLDER / f"{name}.toml")


def _from_file(path: Path) -> Model:
    if not path.exists() and not path.suffix:
        raise InputError(
            problem(
                "unknown-model",
                "unknown model {name!r}, which is no TOML file either; {fix}",
                name=str(path),
                fix=suggest(str(path), BUILT_IN),
            )
        )
    return _from_tables({"name": path.stem} | read_toml(path), path)


def _from_tables(own: dict[str, Any], path: Path) -> Model:
    if "extends" not in own and not {"calendar", "currency", "index", "curve"} <= set(own):
        raise InputError(
            problem("incomplete-model", 'the model is not complete; start it with a line such as extends = "moex"').at(
                str(path)
            )
        )
    return model_from_tables(_resolve_extends(own, (path,)), str(path))


def _resolve_extends(tables: dict[str, Any], chain: tuple[Path, ...]) -> dict[str, Any]:
    """Merge the tables over those of the model that they extend. `chain` holds the files read so far."""
    if "extends" not in tables:
        return tables
    parent, file = str(tables["extends"]), str(chain[-1])
    path = _FOLDER / f"{parent}.toml" if parent in (*BUILT_IN, "conventions") else chain[-1].parent / parent
    if path.resolve() in [each.resolve() for each in chain]:
        raise InputError(
            problem("circular-extends", "circular dependency: extends leads back to {name}", name=path.name).at(file)
        )
    if not path.is_file():
        raise InputError(
            problem(
                "unknown-model",
                "extends names {name!r}, which is neither a model nor a file; {fix}",
                name=parent,
                fix=suggest(parent, BUILT_IN),
            ).at(file)
        )
    own = {key: value for key, value in tables.items() if key != "extends"}
    return _merge_tables(_resolve_extends(read_toml(path), (*chain, path)), own)


def _merge_tables(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    both = (key for key in over if isinstance(over[key], dict) and isinstance(base.get(key), dict))
    return base | over | {key: _merge_tables(base[key], over[key]) for key in both}


def _model_problems(model: Model) -> Iterator[Message]:
    """Yield a problem for each name that the model uses but does not define, and for keys that contradict others."""

    def undefined(key: str, names: Iterable[str | None] | None, table: Iterable[str]) -> Iterator[Message]:
        for name in names or ():
            if name is not None and name not in table:
                yield problem(
                    "undefined-model-name",
                    "{key} names {name!r}, which the model does not define; {fix}",
                    key=key,
                    name=name,
                    fix=suggest(name, table),
                )

    projected = [name for name, index in model.indices.items() if index.curve]
    if RUB not in model.currency:
        yield problem("incomplete-model", "every model needs the currency RUB; add the table currency.RUB")
    for name, source in model.calendar.items():
        if any(not FIRST_YEAR <= date.year <= LAST_YEAR for date in source.holidays + source.working_days):
            yield problem(
                "bad-model-date",
                "calendar.{name} has a date outside the years {first} to {last}",
                name=name,
                first=FIRST_YEAR,
                last=LAST_YEAR,
            )
    for name, currency in model.currency.items():
        yield from undefined(f"currency.{name}", [currency.overnight, currency.discount], model.curve)
        if any(start < day or day.year < FIRST_YEAR or start.year > LAST_YEAR for day, start in currency.meetings):
            yield problem(
                "bad-model-date",
                "each of currency.{name}.meetings must take effect on or after its day, in the years {first} to {last}",
                name=name,
                first=FIRST_YEAR,
                last=LAST_YEAR,
            )
        yield from undefined(f"currency.{name}.calendar", [currency.calendar], model.calendar)
        yield from undefined(f"currency.{name}.margin_index", [currency.margin_index], model.indices)
    for name, index in model.index.items():
        yield from undefined(f"index.{name}.currency", [index.currency], model.currency)
        yield from undefined(f"index.{name}.fixings", [index.fixings], model.indices)
        yield from undefined(f"index.{name}.curve", [index.curve], model.curve)
        yield from undefined(f"index.{name}.calendar", index.calendar + (index.fixing_calendar or ()), model.calendar)
        if index.projected_over == "tenor" and index.kind != "term":
            yield problem(
                "bad-index-definition",
                "index.{name}.projected_over is for a term index, and this one is {kind}; leave it out",
                name=name,
                kind=index.kind,
            )
    for name, pair in model.pair.items():
        yield from undefined(f"pair.{name}", [name[:3], name[3:]], model.currency)
        yield from undefined(f"pair.{name}", (pair.calendar or ()) + (pair.xccy.calendar or ()), model.calendar)
        yield from undefined(f"pair.{name}.xccy", [pair.xccy.index, pair.xccy.index2], projected)
    pairs = [*model.pair, *(f"{each}{RUB}" for each in model.currency)]
    for name, recipe in model.curve.items():
        yield from undefined(f"curve.{name}.index", [recipe.index], model.indices)
        yield from undefined(f"curve.{name}.basis_to", [recipe.basis_to], projected)
        yield from undefined(
            f"curve.{name}", [recipe.fallback, recipe.proxy], [c for c in model.curve if model.curve[c].index]
        )
        yield from undefined(f"curve.{name}", [recipe.currency, recipe.pool], model.currency)
        yield from undefined(f"curve.{name}.pair", [recipe.pair], pairs)
        if bool(recipe.index) == bool(recipe.pair):
            yield problem(
                "bad-curve-definition", "curve.{name} needs either an index, or a pair and a currency", name=name
            )
        elif recipe.pair and recipe.currency not in (recipe.pair[:3], recipe.pair[3:]):
            yield problem(
                "bad-curve-definition", "curve.{name}.currency must be one side of {pair}", name=name, pair=recipe.pair
            )
