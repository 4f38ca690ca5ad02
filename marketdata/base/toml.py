"""TOML files, checked against a pydantic model, with each mistake named by its key."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from marketdata.base.errors import InputError
from marketdata.base.messages import uncoded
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
        raise InputError(uncoded("error", f"is not valid TOML: {error}; mend that line", str(path))) from None


def validate(kind: type[SettingsT], tables: Mapping[str, Any], name: str) -> SettingsT:
    """`tables` as `kind`, or an InputError that names every wrong key of the file `name`."""
    try:
        return kind.model_validate(tables)
    except ValidationError as error:
        schema = kind.model_json_schema()
        keys = {key for part in (schema, *schema.get("$defs", {}).values()) for key in part.get("properties", {})}
        problems = []
        for each in error.errors():
            key = ".".join(str(part) for part in each["loc"])
            if each["type"] == "extra_forbidden":
                near = difflib.get_close_matches(str(each["loc"][-1]), keys - {each["loc"][-1]}, n=1, cutoff=0.7)
                message = (
                    f"unknown key {key}; {f'did you mean {near[0]}?' if near else 'remove it, or move it to its table'}"
                )
            elif each["type"] == "missing":
                message = f"the key {key} is missing; add it"
            else:
                came = "" if isinstance(each["input"], dict | list) else f" is {each['input']!r}"
                message = f"{key}{came}: {each['msg'].removeprefix('Value error, ')}".removeprefix(": ")
            problems.append(uncoded("error", message, name))
        raise InputError(problems) from None
