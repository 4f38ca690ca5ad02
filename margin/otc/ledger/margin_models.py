"""How a ledger keeps a day's margin model, and how the simulation's history grows with the booked days.

A day that was booked by the methodology has no record. A simulated day has its settings, and the digests of its history
and of the booked days' levels. Those are stored once, however many days use them.
"""

import datetime as dt
import io
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from curves.data.snapshot import Snapshot
from curves.model.model import Model
from margin.otc.history.simulated_margin import HistoricalSimulation
from margin.otc.history.simulation_history import HistoryFiles, Levels, levels_on
from margin.otc.ledger.storage import Ledger
from margin.otc.margin_model import MarginModel
from margin.otc.methodology import Methodology
from marketdata.base.days import date_of, day
from marketdata.load import FILE_COLUMNS, MarketData


def settings_of(model: MarginModel) -> dict[str, Any]:
    """A model's method and settings, by the names of the public functions' arguments."""
    if not isinstance(model, HistoricalSimulation):
        return {"method": model.name}
    return {"method": model.name, **model.options, "long_end": model.files.long_end}


def store_margin_model(ledger: Ledger, model: MarginModel) -> dict[str, Any]:
    """Store what a model rests on, and return what the day's extras must hold to find it again."""
    if not isinstance(model, HistoricalSimulation):
        return {}
    files = model.files
    record = {
        "method": model.name,
        "settings": {name: np.asarray(value).item() for name, value in model.options.items()},
        "long_end": files.long_end,
        "history": ledger.write_blob(files.rows.to_parquet(compression="zstd", index=False)),
        "is_default": files.is_default,
        "is_inherited": files.is_inherited,
        "booked": {str(date_of(date)): ledger.write_blob(_to_json(levels)) for date, levels in model.booked.items()},
    }
    return {"margin_model": record}


def read_margin_model(ledger: Ledger, extras: Mapping[str, Any], model: Model, date: dt.date) -> MarginModel:
    """The margin model of a booked day. `model` is that day's market model."""
    if (record := extras.get("margin_model")) is None:
        return Methodology()
    data = MarketData(pd.read_parquet(io.BytesIO(ledger.blob(record["history"]))), pd.DataFrame(columns=FILE_COLUMNS))
    files = HistoryFiles(
        data, model, date, record["long_end"], is_default=record["is_default"], is_inherited=record["is_inherited"]
    )
    booked = {
        day(dt.date.fromisoformat(each)): _from_json(ledger.blob(digest)) for each, digest in record["booked"].items()
    }
    return replace(HistoricalSimulation.of(files, **record["settings"]), booked=booked)


def _to_json(levels: Levels) -> bytes:
    """A tenor beyond the quotes is null."""
    return json.dumps(
        {name: [None if np.isnan(each) else each for each in values.tolist()] for name, values in levels.items()}
    ).encode()


def _from_json(data: bytes) -> Levels:
    return {name: np.array(values, dtype=float) for name, values in json.loads(data).items()}


def with_booked_days(
    model: MarginModel,
    today: Snapshot,
    earlier: Sequence[dt.date],
    previous: MarginModel,
    snapshot_on: Callable[[dt.date], Snapshot],
) -> MarginModel:
    """The model with the days after its history's last date appended: the ledger's `earlier` days, and `today`.

    `previous` is the model of the last of those days. It has the levels of the days before, so that each day is
    calibrated only once. A restatement goes through the later days in order, and so rebuilds them all.
    """
    if not isinstance(model, HistoricalSimulation):
        return model
    files, known = model.files, dict[int, Levels]()
    if isinstance(previous, HistoricalSimulation):
        known = dict(previous.booked)
        if _takes_earlier_history(files, previous.files):
            files = replace(files, data=previous.files.data, is_default=previous.files.is_default, is_inherited=True)
    dates = [date for date in earlier if len(files.days) and day(date) >= files.days[-1]]
    booked = {day(date): known.get(day(date)) or levels_on(snapshot_on(date)) for date in dates}
    return replace(model, files=files, booked=booked | {today.today: levels_on(today)} if booked else {})


def _takes_earlier_history(own: HistoryFiles, earlier: HistoryFiles) -> bool:
    """A run that names no history goes on with the previous day's, unless both are the market's own growing files."""
    grows = earlier.is_default and len(own.days) >= len(earlier.days) and day(earlier.date) in own.days
    return own.is_inherited or (own.is_default and not grows)


def for_market_model(model: MarginModel, market_model: Model) -> MarginModel:
    """The margin model with its history calibrated under another market model."""
    if not isinstance(model, HistoricalSimulation) or model.files.model.model_dump() == market_model.model_dump():
        return model
    return replace(model, files=replace(model.files, model=market_model))


def share_calibrations(first: MarginModel, last: MarginModel) -> None:
    """Let two days that have the same history calibrate it only once."""
    if isinstance(first, HistoricalSimulation) and isinstance(last, HistoricalSimulation):
        first.files.share_work_with(last.files)
