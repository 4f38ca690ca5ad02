"""A user's copy of an example: making it once, and telling how much of it is still made up."""

import filecmp
import shutil
from functools import partial
from pathlib import Path

from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from reports.writers.folder import write_whole

OTC_DESKS = ("otc", "moex")
DESK_FILE = "kopeck.toml"
MADE_UP = uncoded(
    "warning", "this is a made-up example: its market, positions and risk parameters are not real, and not NCC's"
)
_SHIPPED = Path(__file__).parent
_ABOUT = "README.md"


def copy_example(kind: str, folder: Path) -> Path:
    """Write an example's inputs to `folder/inputs`, and its desk file beside that, unless they are there."""
    inputs, own = folder / "inputs", _inputs_of(kind)
    if _holds_another(kind, inputs):
        raise InputError(f"{inputs} holds another market's example; give the {kind} demo a folder of its own")
    # A user who swapped a file for one of another name or format does not want the example's back.
    if not any((inputs / path).exists() for path in own):
        copies = {inputs / path: _SHIPPED / kind / path for path in own}
        if (_SHIPPED / kind / DESK_FILE).exists() and not (folder / DESK_FILE).exists():
            copies[folder / DESK_FILE] = _SHIPPED / kind / DESK_FILE
        write_whole({target: partial(shutil.copyfile, source) for target, source in copies.items()})
    return inputs


def made_up_label(kind: str, inputs: Path) -> list[Message]:
    """The warning holds for as long as any input is still the example's."""
    tables = [path for path in _inputs_of(kind) if path.name != _ABOUT]
    same = [str(path) for path in tables if _is_copy(inputs / path, _SHIPPED / kind / path)]
    if len(same) == len(tables):
        return [MADE_UP]
    return [uncoded("warning", f"these inputs are still the example's, and made up: {', '.join(same)}")] if same else []


def _inputs_of(kind: str) -> list[Path]:
    files = (path for path in sorted((_SHIPPED / kind).rglob("*")) if path.is_file() and path.name != DESK_FILE)
    return [path.relative_to(_SHIPPED / kind) for path in files]


def _holds_another(kind: str, inputs: Path) -> bool:
    """The OTC desks share their files' names, so only their contents tell them apart."""
    alike = OTC_DESKS if kind in OTC_DESKS else (kind,)
    kinds = [path.parent.name for path in _SHIPPED.glob(f"*/{_ABOUT}")]
    foreign = {path for each in kinds for path in _inputs_of(each)} - {p for each in alike for p in _inputs_of(each)}
    twins = (each for each in alike if each != kind)
    return any((inputs / path).exists() for path in foreign) or any(
        _is_copy(inputs / path, _SHIPPED / twin / path) for twin in twins for path in _inputs_of(twin)
    )


def _is_copy(file: Path, shipped: Path) -> bool:
    return file.is_file() and filecmp.cmp(file, shipped, shallow=False)
