"""The files of an OTC example as a user may have edited them, and its book on each of its days."""

import datetime as dt
import shlex
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from curves.data.snapshot import quote_dates
from instruments.trades.reading import TradeSource, read_trades
from instruments.trades.table import TRADES
from marketdata.base.messages import Message, uncoded
from marketdata.load import load_market_data
from marketdata.tables.sources import named_sources

_MOST_DAYS = 10


@dataclass(frozen=True)
class DeskFiles:
    """What is absent is None. A table may have been saved in another format."""

    trades: Path
    market: Path
    notionals: Path | None
    params: Path | None
    collateral: Path | None
    limits: Path | None

    @classmethod
    def found(cls, inputs: Path) -> "DeskFiles":
        """Those in a folder, by their names."""
        tables = {name: path for name, path in named_sources(inputs).items() if isinstance(path, Path)}
        return cls(
            trades=tables.get("trades", inputs / "trades.csv"),
            market=inputs / "market",
            notionals=tables.get("notionals"),
            params=params if (params := inputs / "params.toml").exists() else None,
            collateral=tables.get("collateral"),
            limits=tables.get("limits"),
        )

    def books(self) -> dict[dt.date, TradeSource]:
        """The latest days that have quotes. Each earlier one sees the trades that had been struck by then."""
        *earlier, last = quote_dates(load_market_data(self.market).observations)[-_MOST_DAYS:]
        whole = {"trades": self.trades, "notionals": self.notionals}
        every = read_trades(whole).frame[[column.name for column in TRADES.columns]]
        return {**{date: every[~(every["trade_date"] > pd.Timestamp(date))] for date in earlier}, last: whole}

    def serve_note(self) -> Message:
        """The command that serves these inputs as a web page."""
        words = ["kopeck", "serve", str(self.trades)]
        for flag in ("market", "notionals", "params", "collateral", "limits"):
            if (path := getattr(self, flag)) is not None:
                words += [f"--{flag}", str(path)]
        return uncoded("note", f"to try orders in a browser, run: {shlex.join(words)}")
