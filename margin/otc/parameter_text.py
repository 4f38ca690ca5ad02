"""Risk parameters as the text of a TOML file that `load_parameters` reads back."""

import json
import re
from collections.abc import Mapping
from typing import Any

from margin.otc.parameters import RiskParameters


def parameter_text(parameters: RiskParameters, heading: str) -> str:
    """Each shape stays on one line, which a general TOML writer would spread over twenty."""
    tables: dict[str, Any] = {"format": parameters.format} | parameters.model_dump(
        exclude={"file"}, exclude_defaults=True
    )
    sections: dict[str, Mapping[str, Any]] = {
        name: tables.pop(name) for name in ("horizon", "penalty") if name in tables
    }
    for kind in ("fx", "curve"):
        sections |= {f"{kind}.{_key(name)}": table for name, table in tables.pop(kind, {}).items()}
    lines = [*(f"# {line}" for line in heading.splitlines()), *_entries(tables)]
    for name, table in sections.items():
        lines += ["", f"[{name}]", *_entries(table)]
    return "\n".join(lines) + "\n"


def _entries(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items()]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_]+", name) else _value(name)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else repr(value)
