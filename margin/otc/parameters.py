"""Load, edit and save risk parameters: as a TOML file, as a dict with the same keys, or as `kopeck.Parameters`."""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from margin.otc.risk_parameters import (
    DEFAULT_FILE,
    DEFAULT_NAME,
    DICT_NAME,
    EDITED,
    PREVIOUS_DEFAULT_FILE,
    RiskParameters,
)
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem, suggest, warning
from marketdata.base.reading import path_text
from marketdata.base.toml import read_toml, validate

_NOT_IN_FILES = {"file", "published"}
_FX_LIMITS = {"liquidity", "liquidity_rub"}
_HEADING = "Risk parameters for Kopeck. docs/reference/parameters.md describes the keys."


class Parameters:
    """The risk parameters of clause 5.1, to look at, edit and save. Every `params=` takes them.

    The object never changes: `with_values` returns a new one. A key is named as in a parameter file, with dots between
    its tables, such as "fx.USD.rate" or "curve.RUONIA.sigma.shift".

    The default set shows NCC's latest FX risk rates. A calculation takes those of its valuation date, except for a rate
    that you change. A saved file or a dict has fixed rates.

    Parameters
    ----------
    source : path, dict or Parameters, optional
        A parameter file, or a dict with all of its keys. By default, Kopeck's default set.

    Examples
    --------
    >>> params = kopeck.Parameters().with_values({"fx.USD.rate": 15})
    >>> params["fx.USD.rate"]
    15.0
    >>> result = kopeck.margin("pay 1bn 2Y RUONIA", "kopeck-demo/inputs/market", params)
    >>> result.facts["parameters"]
    'the default set, edited'
    """

    def __init__(self, source: "ParameterSource" = None) -> None:
        self._values: RiskParameters = load_parameters(source)[0]

    @classmethod
    def load(cls, path: str | os.PathLike[str] | None = None) -> "Parameters":
        """Read a parameter file.

        Parameters
        ----------
        path : path, optional
            A TOML file. By default, Kopeck's default set.

        Returns
        -------
        Parameters

        Examples
        --------
        >>> kopeck.Parameters.load()["horizon.ir"]
        2.0
        """
        return cls(path)

    @classmethod
    def previous_defaults(cls) -> "Parameters":
        """Load the default set of the releases before NCC's published FX risk rates, to repeat their margins.

        Returns
        -------
        Parameters
            Their FX risk rates are about a third of NCC's.

        Examples
        --------
        >>> kopeck.Parameters.previous_defaults()["fx.USD.rate"]
        5.2575
        """
        return cls(PREVIOUS_DEFAULT_FILE)

    def __getitem__(self, key: str) -> Any:
        """One value, or a copy of a table as a dict."""
        found, path = _plain(self._values.model_dump(exclude=_NOT_IN_FILES)), key.split(".")
        for depth, name in enumerate(path):
            if not isinstance(found, dict) or name not in found:
                table, known = ".".join(path[:depth]), found if isinstance(found, dict) else {}
                raise KeyError(f"no parameter {key!r}; {suggest(name, known) if known else f'{table} has no keys'}")
            found = found[name]
        return found

    __iter__ = None  # Without this, Python would try to iterate by asking for the keys 0, 1, 2...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(json.dumps(self.to_dict(), sort_keys=True))

    def __repr__(self) -> str:
        values = self._values
        return f"<Parameters of {len(values.curve)} curves and {len(values.fx)} currencies: {values.label}>"

    def to_dict(self) -> dict[str, Any]:
        """Copy the parameters into a dict, which `params=` takes too.

        Returns
        -------
        dict
            The tables and keys of a parameter file. An optional key that has its default value is left out.

        Examples
        --------
        >>> kopeck.Parameters().to_dict()["horizon"]
        {'ir': 2.0, 'vol': 2.0}
        """
        return dict(_plain(_tables(self._values)))

    def with_values(self, changes: Mapping[str, Any]) -> "Parameters":
        """Make new parameters in which some values are changed, added or removed. All others stay.

        Parameters
        ----------
        changes : dict
            Values by their dotted keys, or nested dicts. None removes a key or a table. Risk rates are in percent,
            sigmas in basis points a day, and horizons in days. A curve's liquidity limits are in roubles, and a
            currency's in its own units or, as `liquidity_rub`, in roubles.
            A placeholder that is replaced in full is no longer marked as one.

        Returns
        -------
        Parameters
            They are checked as a file is, so a wrong key or value raises `InputError`.

        Examples
        --------
        >>> params = kopeck.Parameters().with_values({"fx_risk": "net_of_vm", "fx": {"USD": {"liquidity": 5e7}}})
        >>> params["fx_risk"], params["fx.USD.liquidity"], params["fx.USD.placeholders"]
        ('net_of_vm', 50000000.0, [])
        """
        if not isinstance(changes, Mapping):
            raise InputError(
                problem("bad-parameter-changes", "give the changes as a dict, such as {{'fx.USD.rate': 15}}")
            )
        nested, name = _nest(_plain(changes)), self._values.file.removesuffix(EDITED) + EDITED
        tables, changed = _merge(self.to_dict(), nested), _flatten(nested).keys()
        tables["published"] = {
            currency: {}
            for currency in self._values.published
            if not changed & {"fx", f"fx.{currency}", f"fx.{currency}.rate"}
        }
        edited = object.__new__(Parameters)
        edited._values = validate(RiskParameters, tables | {"file": name}, "")
        return edited

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a parameter file, in place of any file of that name.

        Parameters
        ----------
        path : path
            The TOML file to write. Its folder must exist.

        Returns
        -------
        Path
            The file.

        Examples
        --------
        >>> params = kopeck.Parameters().with_values({"curve.RUONIA.f": 4})
        >>> kopeck.Parameters.load(params.save("my-params.toml")) == params
        True
        """
        file = Path(path)
        draft = file.parent / f".{file.name}.{os.getpid()}.draft"
        try:
            draft.write_text(parameter_text(self._values, _HEADING), encoding="utf-8")
            draft.replace(file)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            cannot = problem(
                "cannot-save-parameters",
                "the parameters cannot be written ({cause}); name a file in a folder that you may write to",
                cause=error.strerror,
            )
            raise InputError(cannot.at(path_text(path))) from None
        return file


ParameterSource = str | os.PathLike[str] | Mapping[str, Any] | Parameters | None


def load_parameters(source: ParameterSource) -> tuple[RiskParameters, list[Message]]:
    """Read and check risk parameters. Without a source they are the default set, and a warning says so.

    The default set has NCC's latest FX risk rates, until `with_published_rates` sets those of a date.
    """
    if source is None:
        notice = warning(
            "default-parameters",
            "no {arg.params} given: the defaults are used. Only their FX risk rates are NCC's; the rest are estimates "
            "and placeholders",
        ).as_standing()
        tables = read_toml(DEFAULT_FILE)
        tables |= {"file": DEFAULT_NAME, "published": {currency: {} for currency in tables["fx"]}}
        return validate(RiskParameters, tables, DEFAULT_FILE.name), [notice]
    if isinstance(source, Parameters):
        notice = warning(
            "default-parameters",
            "the parameters come from the default set, of which only the FX risk rates are NCC's",
        ).as_standing()
        return source._values, [notice] if source._values.file.removesuffix(EDITED) == DEFAULT_NAME else []
    if isinstance(source, Mapping):
        if "horizon" not in source:
            raise InputError(
                problem(
                    "partial-parameters",
                    "a dict of parameters needs all the keys of a parameter file, and this one has no horizon; "
                    "to change some of the defaults, give kopeck.Parameters().with_values(changes)",
                )
            )
        return validate(RiskParameters, _plain(source) | {"file": DICT_NAME, "published": {}}, "params"), []
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            problem(
                "bad-parameter-source",
                "risk parameters are a file, a dict or kopeck.Parameters, and not {kind}",
                kind=type(source).__name__,
            )
        )
    tables = read_toml(Path(source)) | {"file": path_text(source), "published": {}}
    return validate(RiskParameters, tables, path_text(source)), []


def _plain(value: Any) -> Any:
    """Copy a value into the dicts, lists and numbers that a TOML file gives."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _nest(changes: dict[str, Any]) -> dict[str, Any]:
    """Turn dotted keys into nested dicts. Changes to one table are joined."""
    nested: dict[str, Any] = {}
    for key, value in changes.items():
        first, dot, rest = key.partition(".")
        value = {rest: value} if dot else value
        if isinstance(value, dict):
            earlier = nested.get(first)
            value = _nest({**_flatten(earlier if isinstance(earlier, dict) else {}), **_flatten(value)})
        nested[first] = value
    return nested


def _flatten(table: dict[str, Any]) -> dict[str, Any]:
    """The values of nested dicts by their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= {f"{key}.{k}": v for k, v in _flatten(value).items()} if isinstance(value, dict) else {key: value}
    return flat


def _merge(table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Lay changes over a table, and keep its `placeholders` and `source` true."""
    # A currency's limit in units takes the place of one in roubles, and the other way round.
    new_limit = "horizon" in table and bool(_FX_LIMITS & changes.keys())
    merged = {key: value for key, value in table.items() if not (new_limit and key in _FX_LIMITS)}
    for key, value in changes.items():
        if isinstance(value, dict):
            merged[key] = _merge(old if isinstance(old := table.get(key), dict) else {}, value)
        elif value is None and key in table:
            merged.pop(key, None)
        else:
            merged[key] = value

    def is_replaced(key: str) -> bool:
        if new_limit and key == "liquidity":
            return True
        old, new = table.get(key), changes.get(key)
        return key in changes and not (isinstance(old, dict) and isinstance(new, dict) and old.keys() - new.keys())

    if "placeholders" in table and "placeholders" not in changes:
        merged["placeholders"] = [key for key in table["placeholders"] if not is_replaced(key)]
    # The top table's source, such as "made up", describes the whole file and stays.
    if changes and "source" in table and "source" not in changes and "format" not in table:
        merged["source"] = table["source"].removesuffix(EDITED) + EDITED
    return merged


def _tables(parameters: RiskParameters) -> dict[str, Any]:
    return {"format": parameters.format} | parameters.model_dump(exclude=_NOT_IN_FILES, exclude_defaults=True)


def parameter_text(parameters: RiskParameters, heading: str) -> str:
    """The text of a parameter file. Each shape stays on one line, where a general TOML writer would take twenty."""
    tables = _tables(parameters)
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
