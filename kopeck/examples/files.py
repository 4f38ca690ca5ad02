"""A user's copy of an example: how it is made, how much of it is still made up, and the book on each of its days."""

import datetime as dt
import filecmp
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from curves.data.snapshot import quote_dates
from instruments.trades.reading import TradeSource, read_trades
from instruments.trades.table import TRADES
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, problem, shell_word, warning
from marketdata.load import load_market_data
from marketdata.tables.sources import named_sources
from reports.writers.folder import write_atomically

OTC_DESKS = ("otc", "moex")
DESK_FILE = "kopeck.toml"
MADE_UP = warning(
    "made-up-example",
    "this is a made-up example: its market, positions and risk parameters are not real, and not NCC's",
).as_standing()
_SHIPPED = Path(__file__).parent
_README = "README.md"


def copy_example(kind: str, folder: Path) -> Path:
    """Write an example's inputs to `folder/inputs`, and its desk file beside that, unless they are there."""
    inputs, own = folder / "inputs", _inputs_of(kind)
    if _holds_another_example(kind, inputs):
        raise InputError(
            problem(
                "other-example",
                "{folder} holds another market's example; give the {market} demo a folder of its own",
                folder=str(inputs),
                market=kind,
            )
        )
    # A user who swapped a file for one of another name or format does not want the example's back.
    if not any((inputs / path).exists() for path in own):
        copies = {inputs / path: _SHIPPED / kind / path for path in own}
        if (_SHIPPED / kind / DESK_FILE).exists() and not (folder / DESK_FILE).exists():
            copies[folder / DESK_FILE] = _SHIPPED / kind / DESK_FILE
        write_atomically({target: partial(shutil.copyfile, source) for target, source in copies.items()})
    return inputs


def made_up_label(kind: str, inputs: Path) -> list[Message]:
    """A warning that the inputs are made up, for as long as any of them is still the example's."""
    tables = [path for path in _inputs_of(kind) if path.name != _README]
    same = [str(path) for path in tables if _is_copy(inputs / path, _SHIPPED / kind / path)]
    if len(same) == len(tables):
        return [MADE_UP]
    files = format_list(same, len(same))
    still = warning(
        "made-up-inputs", "these inputs are still the example's, and made up: {files}", files=files
    ).as_standing()
    return [still] if same else []


def _inputs_of(kind: str) -> list[Path]:
    files = (path for path in sorted((_SHIPPED / kind).rglob("*")) if path.is_file() and path.name != DESK_FILE)
    return [path.relative_to(_SHIPPED / kind) for path in files]


def _holds_another_example(kind: str, inputs: Path) -> bool:
    """The OTC desks share their files' names, so only their contents tell them apart."""
    alike = OTC_DESKS if kind in OTC_DESKS else (kind,)
    kinds = [path.parent.name for path in _SHIPPED.glob(f"*/{_README}")]
    foreign = {path for each in kinds for path in _inputs_of(each)} - {p for each in alike for p in _inputs_of(each)}
    similar = (each for each in alike if each != kind)
    return any((inputs / path).exists() for path in foreign) or any(
        _is_copy(inputs / path, _SHIPPED / other / path) for other in similar for path in _inputs_of(other)
    )


def _is_copy(file: Path, shipped: Path) -> bool:
    return file.is_file() and filecmp.cmp(file, shipped, shallow=False)


_MOST_DAYS = 10


@dataclass(frozen=True)
class DeskFiles:
    """The files of an OTC example, which the user may have edited or saved in another format. A missing one is None."""

    trades: Path
    market: Path
    notionals: Path | None
    params: Path | None
    collateral: Path | None
    limits: Path | None

    @classmethod
    def in_folder(cls, inputs: Path) -> "DeskFiles":
        """Find the files in a folder by their names."""
        tables = {name: path for name, path in named_sources(inputs).items() if isinstance(path, Path)}
        return cls(
            trades=tables.get("trades", inputs / "trades.csv"),
            market=inputs / "market",
            notionals=tables.get("notionals"),
            params=params if (params := inputs / "params.toml").exists() else None,
            collateral=tables.get("collateral"),
            limits=tables.get("limits"),
        )

    def trades_by_date(self) -> dict[dt.date, TradeSource]:
        """The trades on each of the latest days that have quotes. A day has the trades that were struck by then."""
        *earlier, last = quote_dates(load_market_data(self.market).observations)[-_MOST_DAYS:]
        whole = {"trades": self.trades, "notionals": self.notionals}
        every = read_trades(whole).frame[[column.name for column in TRADES.columns]]
        return {**{date: every[~(every["trade_date"] > pd.Timestamp(date))] for date in earlier}, last: whole}


def serve_note(ledger: Path) -> Message:
    """The command that serves the last booked day as a web page. Only the ledger knows that day's cash and calls."""
    command = f"kopeck serve --ledger {shell_word(str(ledger))}"
    return note("serve-command", "to try orders in a browser, run: {command}", command=command)
