"""TOML files, checked against a pydantic model, with each mistake named by its key."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from marketdata.base.errors import InputError
from marketdata.base.messages import Message, phrase, problem
from marketdata.base.reading import decode, read_bytes


class Settings(BaseModel):
    """A frozen table of a TOML file that takes no unknown key and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


SettingsT = TypeVar("SettingsT", bound=Settings)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file in any usual encoding."""
    text, _ = decode(read_bytes(path), str(path))
    try:
        return tomllib.loads("\n".join(text.splitlines()))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        invalid = problem("bad-toml", "is not valid TOML: {cause}; correct that line", cause=str(error))
        raise InputError(invalid.at(str(path))) from None


def validate(kind: type[SettingsT], tables: Mapping[str, Any], name: str) -> SettingsT:
    """Build `kind` from `tables`, or raise an InputError that names every wrong key of the file `name`.

    A validator that raises InputError keeps its message's code and fields.
    """
    try:
        return kind.model_validate(tables)
    except ValidationError as error:
        schema = kind.model_json_schema()
        keys = {key for part in (schema, *schema.get("$defs", {}).values()) for key in part.get("properties", {})}
        raise InputError([found.at(name) for each in error.errors() for found in _key_problems(each, keys)]) from None


def _key_problems(error: Mapping[str, Any], known_keys: set[str]) -> list[Message]:
    """The problems that one of pydantic's errors stands for."""
    key, value = ".".join(str(part) for part in error["loc"]), error["input"]
    if error["type"] == "extra_forbidden":
        last = str(error["loc"][-1])
        near = difflib.get_close_matches(last, known_keys - {last}, n=1, cutoff=0.7)
        fix = (
            phrase("did you mean {nearest}?", nearest=near[0]) if near else phrase("remove it, or move it to its table")
        )
        return [problem("unknown-key", "unknown key {key}; {fix}", key=key, fix=fix)]
    if error["type"] == "missing":
        return [problem("missing-key", "the key {key} is missing; add it", key=key)]
    if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        problems = list(cause.problems)
    else:  # Pydantic has its reasons in English only.
        problems = [problem("bad-value", "{reason}", reason=error["msg"].removeprefix("Value error, "), key=key)]
    if not isinstance(value, dict | list):
        return [each.within(phrase("{key} is {value!r}: {message}", key=key, value=value)) for each in problems]
    return [each.within(phrase("{name}: {message}", name=key)) if key else each for each in problems]
