"""`kopeck tickers`: the Bloomberg codes that a model needs."""

import datetime as dt

from curves.model.files import ModelSource, load_model
from curves.model.model import Model
from marketdata.base.errors import some
from marketdata.base.messages import uncoded
from marketdata.base.version import __version__
from marketdata.kinds import PIPS
from marketdata.publishers import bloomberg
from reports.result import Result


def tickers(*, model: ModelSource = None) -> Result:
    """The Bloomberg codes that a model uses; by default those of `ncc-2020`. Table: `tickers`."""
    loaded = load_model(model or "ncc-2020", dt.date.max)
    table = bloomberg.tickers()
    table = table[[_needs(loaded, *row) for row in zip(table["curve"], table["index"], strict=True)]]
    table = table.assign(instrument=table["instrument"].replace(PIPS, "FXSWAP")).reset_index(drop=True)
    uncovered = [
        name for name, recipe in loaded.curve.items() if name not in set(table["curve"]) and recipe.pair != "USDRUB"
    ]
    notes = (
        [uncoded("note", f"the methodology gives no codes for {some(uncovered, 20)}; supply those quotes in a table")]
        if uncovered
        else []
    )
    return Result(
        name="tickers",
        title="Bloomberg codes",
        tables={"tickers": table},
        facts={"model": loaded.name, "kopeck": __version__},
        remarks=notes,
        listing="ticker",
    )


def _needs(model: Model, curve: str, index: str) -> bool:
    if index:
        return index in model.indices
    filed = {name for recipe in model.curve.values() if recipe.pair for name in model.pairs[recipe.pair].filed_under}
    return curve in model.curve or curve in filed or curve in model.pairs
