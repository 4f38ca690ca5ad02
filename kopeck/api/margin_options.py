"""The arguments that choose the margin model. They are declared once here, for every function that margins a book."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, TypedDict, TypeVar, get_type_hints

from kopeck.api.loading import LoadedBook
from margin.otc.methodology import Methodology
from marketdata.base.errors import InputError
from marketdata.base.messages import argument, format_list, problem, warning
from marketdata.base.reading import Reading
from marketdata.load import Sources, as_source_list, load_market_data, source_paths

Function = TypeVar("Function", bound=Callable[..., Any])


class MarginOptions(TypedDict, total=False):
    """The keywords that a caller gave. `_PARAMETERS` describes them."""

    method: Literal["stb", "fhs"] | None
    history: Sources | None
    measure: Literal["var", "es"]
    confidence: float
    horizon: int
    window: int
    volatility_floor: float
    long_end: str | None
    workers: int | None


_SETTINGS = {"measure": "var", "confidence": 99.0, "horizon": 2, "window": 1000, "volatility_floor": 0.0}
"""The simulation's settings, with their defaults. The other keywords are None by default."""
_PARAMETERS = """\
method : {"stb", "fhs"}, optional
    The margin model. "stb" is the published methodology, and the default. "fhs" takes market risk from filtered
    historical simulation. That is Kopeck's own model, since NCC's settings are not known. A book that starts from a
    ledger keeps the method, history and settings that it was booked with, unless you name a method. The arguments
    below are for "fhs" only.
history : path, DataFrame or a list of them, optional
    Past quotes, curves and FX rates. By default they come from the market's own files, or from the ledger.
measure : {"var", "es"}, default "var"
    Value at risk, or expected shortfall.
confidence : float, default 99
    The one-sided confidence level, in percent.
horizon : int, default 2
    The length of a scenario, in days of the history.
window : int, default 1000
    How many of the latest daily changes are used.
volatility_floor : float, default 0
    Each key tenor's volatility for today is at least this percentage of the root mean square of all its past moves.
long_end : str, optional
    A curve of the history that moves the rouble overnight curve beyond its quotes. Without it, the methodology
    covers those tenors.
workers : int, optional
    The number of threads that calibrate the history.
"""


def takes_margin_options(function: Function) -> Function:
    """Spell out a function's `**options: Unpack[MarginOptions]` in its signature and its docstring.

    `help`, editors and the command line then see ordinary keywords.
    """
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_SETTINGS.get(name), annotation=kind)
        for name, kind in get_type_hints(MarginOptions).items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *shared])
    if function.__doc__:  # Python drops docstrings under -OO.
        text = inspect.cleandoc(function.__doc__)
        end = text.index("\n\n", text.index("Parameters\n---"))
        function.__doc__ = f"{text[:end]}\n{_PARAMETERS}{text[end + 1 :]}"
    return function


def with_margin_model(loaded: LoadedBook, options: MarginOptions, reading: Reading) -> LoadedBook:
    """The book under the model that `options` choose. The commands themselves know no model by name."""
    if unknown := options.keys() - MarginOptions.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    method, given = options.get("method"), {name: value for name, value in options.items() if name in _SETTINGS}
    if method == "fhs":
        return _with_simulation(loaded, options, given, reading)
    if method not in (None, "stb"):
        raise InputError(problem("unknown-method", "{arg.method} is stb or fhs, not {given!r}", given=method))
    if changed := [argument(name) for name, value in given.items() if value != _SETTINGS[name]]:
        raise InputError(
            problem(
                "unused-argument",
                "only the simulation uses {names}; add {arg.method:fhs}, or leave that out",
                names=format_list(changed),
            )
        )
    if method not in (None, loaded.book.margin_model.name):
        loaded = replace(loaded, book=loaded.book.with_margin_model(Methodology()))
    if options.get("history") is None and options.get("long_end") is None:
        return loaded
    unused = warning(
        "unused-simulation-options", "{arg.history} and {arg.long_end} are not used; add {arg.method:fhs} to simulate"
    )
    return replace(loaded, input_notes=[*loaded.input_notes, unused])


def _with_simulation(loaded: LoadedBook, options: MarginOptions, given: dict[str, Any], reading: Reading) -> LoadedBook:
    """What is not given stays as the book's day was booked, or else takes its default."""
    from margin.otc.history.simulated_margin import HistoricalSimulation
    from margin.otc.history.simulation_history import HistoryFiles

    book, booked, history = loaded.book, loaded.book.margin_model, options.get("history")
    if isinstance(booked, HistoricalSimulation):
        files, settings = booked.files, booked.options
    else:
        files, settings = HistoryFiles(loaded.inputs.data, book.market.model, book.date, is_default=True), _SETTINGS
    sources = [] if history is None else as_source_list(history)
    if history is not None:
        data = load_market_data(sources, reading, keep_conflicts=True)
        files = HistoryFiles(data, book.market.model, book.date, files.long_end)
    files = replace(files, long_end=options.get("long_end") or files.long_end, workers=options.get("workers"))
    book = book.with_margin_model(HistoricalSimulation.of(files, **settings | given))
    if loaded.ledger is not None:
        from margin.otc.ledger.days import add_history_from_file

        book = add_history_from_file(loaded.ledger, book)
    return replace(loaded, book=book, paths=[*loaded.paths, *source_paths(sources)])
