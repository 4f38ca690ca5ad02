"""`kopeck tickers`: the Bloomberg codes that a model needs."""

import datetime as dt

from curves.model.files import ModelSource, load_model
from curves.model.model import Model
from marketdata.base.messages import format_list, note
from marketdata.base.version import __version__
from marketdata.kinds import PIPS
from marketdata.publishers import bloomberg
from reports.result import Result


def tickers(*, model: ModelSource = None) -> Result:
    """List the Bloomberg codes of the quotes and fixings that a model uses.

    Parameters
    ----------
    model : str or path, optional
        ``ncc-2020`` (the default), ``moex``, ``ois`` or a TOML file.

    Returns
    -------
    Result
        The table `tickers` has each `ticker` with its curve, instrument and tenor, or with its index. A note names the
        curves for which the methodology gives no codes.

    Examples
    --------
    >>> "RUONIA" in set(kopeck.tickers().tickers["curve"])
    True
    """
    loaded = load_model(model or "ncc-2020", dt.date.max)
    table = bloomberg.tickers()
    table = table[[_is_used(loaded, *row) for row in zip(table["curve"], table["index"], strict=True)]]
    table = table.assign(instrument=table["instrument"].replace(PIPS, "FXSWAP")).reset_index(drop=True)
    uncovered = [
        name for name, recipe in loaded.curve.items() if name not in set(table["curve"]) and recipe.pair != "USDRUB"
    ]
    missing = note(
        "curves-without-tickers",
        "the methodology gives no codes for {curves}; supply those quotes in a table",
        curves=format_list(uncovered, 20),
    )
    return Result(
        name="tickers",
        title="Bloomberg codes",
        tables={"tickers": table},
        facts={"model": loaded.name, "kopeck": __version__},
        remarks=[missing] if uncovered else [],
        listing="ticker",
    )


def _is_used(model: Model, curve: str, index: str) -> bool:
    if index:
        return index in model.indices
    filed = {name for recipe in model.curve.values() if recipe.pair for name in model.pairs[recipe.pair].filed_under}
    return curve in model.curve or curve in filed or curve in model.pairs
