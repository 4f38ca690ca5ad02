"""TOML files: a model, risk parameters, or a desk file."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path

from curves.model.files import load_model
from kopeck.arguments.desk_file import DeskFile
from margin.otc.parameters import load_parameters
from marketdata.base.messages import Message

MODEL, PARAMETERS, DESK = "model", "risk parameters", "desk file"
_MODEL_KEYS = {"extends", "index", "currency", "calendar", "pair"}
_DESK_KEYS = {"trades", "market", "ledger", "params", "collateral", "limits", "out", "lang", "model", "daily"}


def settings_kind(path: Path, keys: Mapping[str, object]) -> str:
    """What a file with these top-level keys is."""
    if _MODEL_KEYS & set(keys):
        return MODEL
    return DESK if path.name == "kopeck.toml" or _DESK_KEYS & set(keys) else PARAMETERS


def check_settings(path: Path, kind: str) -> list[Message]:
    """Load the file as a job would."""
    if kind == DESK:
        DeskFile.read(path).check()
    if kind == MODEL:
        load_model(path, dt.date.max)
    return list(load_parameters(path)[1]) if kind == PARAMETERS else []
