"""Load a built-in model or a user's file, and check that its names lead somewhere."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, get_args

from curves.model.model import RUB, Interpolation, Model
from marketdata.base import words
from marketdata.base.days import FIRST_YEAR, LAST_YEAR
from marketdata.base.errors import InputError, refuse, suggest
from marketdata.base.messages import uncoded
from marketdata.base.toml import read_toml, validate

INTERPOLATIONS = get_args(Interpolation)
Interpolations = str | Iterable[str] | Mapping[str, str] | None
"""`NAME` for every curve and `CURVE=NAME` for one; several of them; or a mapping from curves to names."""


@dataclass(frozen=True)
class ModelChoice:
    """A model's name or file, with `--interpolation` and `--given`."""

    model: str | os.PathLike[str] | None = None
    interpolation: Interpolations = None
    given: bool = False

    def laid_over(self, model: Model) -> Model:
        """The model with these choices. A name for every curve wins over the file's, and one for a curve over both."""
        with_curve_options = _by_curve(self.interpolation, model)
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


def with_curve_options(
    model: "str | os.PathLike[str] | ModelChoice | None", interpolation: Interpolations, given: bool
) -> "str | os.PathLike[str] | ModelChoice | None":
    """A model with whichever choices were made."""
    if not interpolation and not given:
        return model
    if isinstance(model, ModelChoice):
        return ModelChoice(model.model, interpolation or model.interpolation, given or model.given)
    return ModelChoice(model, interpolation, given)


def _by_curve(choices: Interpolations, model: Model) -> dict[str, str]:
    """Each choice under its curve's name; the one for every curve under the empty name."""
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
            raise InputError(f"unknown interpolation {typed_name.strip()!r}; {suggest(name, INTERPOLATIONS)}")
        if curve not in curves:
            raise InputError(f"the model {model.name} has no curve {curve!r}; {suggest(curve, model.curve)}")
        if (first := with_curve_options.setdefault(curves[curve], name)) != name:
            raise InputError(f"{curve or 'every curve'} is to be both {first} and {name}; give one interpolation")
    return with_curve_options


BUILT_IN = ("ncc-2020", "moex", "ois")
FIRST_MOEX_DATE = dt.date(2023, 7, 1)
_FOLDER = Path(__file__).parent

ModelSource = str | os.PathLike[str] | ModelChoice | None


def load_model(source: ModelSource, date: dt.date) -> Model:
    """A model by name or path. Without one, `ncc-2020` before 2023-07-01 and `moex` from then on."""
    if isinstance(source, ModelChoice):
        return source.laid_over(load_model(source.model, date))
    if not isinstance(source, str | os.PathLike | None):
        raise InputError(f"the model must be a name or a TOML file's path, not {type(source).__name__}")
    name = source or ("ncc-2020" if date < FIRST_MOEX_DATE else "moex")
    return _built_in(name) if isinstance(name, str) and name in BUILT_IN else _from_file(Path(name))


def model_path(source: ModelSource) -> str | os.PathLike[str] | None:
    """The model's name or file, without the choices laid over it."""
    return source.model if isinstance(source, ModelChoice) else source


def model_from_tables(tables: Mapping[str, Any], file: str) -> Model:
    """A checked model from its merged tables."""
    model = validate(Model, tables, file)
    refuse([uncoded("error", message, file) for message in _loose_ends(model)])
    try:
        TopologicalSorter({curve: list(model.dependencies(curve)) for curve in model.curve}).prepare()
    except CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        raise InputError(
            uncoded("error", f"circular dependency: {circle}; discount one of them on another curve", file)
        ) from None
    return model


@cache
def _built_in(name: str) -> Model:
    return _from_file(_FOLDER / f"{name}.toml")


def _from_file(path: Path) -> Model:
    if not path.exists() and not path.suffix:
        raise InputError(f"unknown model {str(path)!r}; {suggest(str(path), BUILT_IN)} Or give a TOML file's path")
    own = read_toml(path)
    if "extends" not in own and not {"calendar", "currency", "index", "curve"} <= set(own):
        raise InputError(
            uncoded("error", 'is no whole model; start it with a line such as extends = "moex"', str(path))
        )
    return model_from_tables(_extended(own, (path,)) | {"name": own.get("name", path.stem)}, str(path))


def _extended(tables: dict[str, Any], chain: tuple[Path, ...]) -> dict[str, Any]:
    if "extends" not in tables:
        return tables
    parent = str(tables["extends"])
    path = _FOLDER / f"{parent}.toml" if parent in (*BUILT_IN, "conventions") else chain[-1].parent / parent
    if path.resolve() in [each.resolve() for each in chain]:
        raise InputError(uncoded("error", f"circular dependency: extends leads back to {path.name}", str(chain[-1])))
    if not path.is_file():
        raise InputError(
            uncoded(
                "error", f"extends {parent!r}, which is no model or file; {suggest(parent, BUILT_IN)}", str(chain[-1])
            )
        )
    own = {key: value for key, value in tables.items() if key != "extends"}
    return _merged(_extended(read_toml(path), (*chain, path)), own)


def _merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    both = (key for key in over if isinstance(over[key], dict) and isinstance(base.get(key), dict))
    return base | over | {key: _merged(base[key], over[key]) for key in both}


def _loose_ends(model: Model) -> Iterator[str]:
    def known(key: str, names: Iterable[str | None] | None, table: Iterable[str]) -> Iterator[str]:
        for name in names or ():
            if name is not None and name not in table:
                yield f"{key} names {name!r}, which the model does not define; {suggest(name, table)}"

    projected = [name for name, index in model.indices.items() if index.curve]
    yield from known("every model", [RUB], model.currency)
    for name, source in model.calendar.items():
        if any(not FIRST_YEAR <= date.year <= LAST_YEAR for date in source.holidays + source.working_days):
            yield f"calendar.{name} has a date outside the years {FIRST_YEAR} to {LAST_YEAR}"
    for name, currency in model.currency.items():
        yield from known(f"currency.{name}", [currency.overnight, currency.discount], model.curve)
        if any(start < day or day.year < FIRST_YEAR or start.year > LAST_YEAR for day, start in currency.meetings):
            yield f"currency.{name}.meetings must take effect on or after their days, in {FIRST_YEAR} to {LAST_YEAR}"
        yield from known(f"currency.{name}.calendar", [currency.calendar], model.calendar)
        yield from known(f"currency.{name}.margin_index", [currency.margin_index], model.indices)
    for name, index in model.index.items():
        yield from known(f"index.{name}.currency", [index.currency], model.currency)
        yield from known(f"index.{name}.fixings", [index.fixings], model.indices)
        yield from known(f"index.{name}.curve", [index.curve], model.curve)
        yield from known(f"index.{name}.calendar", index.calendar + (index.fixing_calendar or ()), model.calendar)
        if index.projected_over == "tenor" and index.kind != "term":
            yield f"index.{name}.projected_over is for a term index, and this one is {index.kind}; leave it out"
    for name, pair in model.pair.items():
        yield from known(f"pair.{name}", [name[:3], name[3:]], model.currency)
        yield from known(f"pair.{name}", (pair.calendar or ()) + (pair.xccy.calendar or ()), model.calendar)
        yield from known(f"pair.{name}.xccy", [pair.xccy.index, pair.xccy.index2], projected)
    pairs = [*model.pair, *(f"{each}{RUB}" for each in model.currency)]
    for name, recipe in model.curve.items():
        yield from known(f"curve.{name}.index", [recipe.index], model.indices)
        yield from known(f"curve.{name}.basis_to", [recipe.basis_to], projected)
        yield from known(
            f"curve.{name}", [recipe.fallback, recipe.proxy], [c for c in model.curve if model.curve[c].index]
        )
        yield from known(f"curve.{name}", [recipe.currency, recipe.pool], model.currency)
        yield from known(f"curve.{name}.pair", [recipe.pair], pairs)
        if bool(recipe.index) == bool(recipe.pair):
            yield f"curve.{name} needs either an index, or a pair and a currency"
        elif recipe.pair and recipe.currency not in (recipe.pair[:3], recipe.pair[3:]):
            yield f"curve.{name}.currency must be one side of {recipe.pair}"


model_from = model_from_tables  # noqa  # forwarded
