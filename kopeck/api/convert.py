"""`kopeck convert`: show FpML, a clearing report or any other file of trades in Kopeck's own formats."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from curves.model.files import ModelSource, load_model
from instruments.pricing.conversion import convert_files
from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.base.version import __version__
from reports.otc.conversion import FORMATS, conversion_pages
from reports.result import Result


@emits_warnings
def convert(
    files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    party: str | None = None,
    *,
    model: ModelSource = None,
    reading: Reading = DEFAULT_READING,
    directions: Mapping[str, str] | None = None,
    statuses: Mapping[str, str] | None = None,
) -> Result:
    """Show what Kopeck reads from files of trades, in its own formats. It needs no market.

    A trade that Kopeck cannot express is listed, and the others are still converted. Every function that gives
    figures refuses such a book.

    Parameters
    ----------
    files : path or list of paths
        FpML 5 files, folders or ZIP archives of them, the exchange's clearing reports, or any tables of trades.
    party : str, optional
        Whose side of an FpML trade to take, by the party's `id` or `partyId`. It is the same as `Reading.party`.
        A clearing report needs none.
    model : str or path, optional
        The market model whose `fpml_names` are used. By default those of all the built-in models are.
    reading : Reading
        How to read a file that is ambiguous, and what to assume about a clearing report.
    directions : mapping of str to str, optional
        What a direction in the terminal's export means, as `{"XCCY Buy": "pay"}`.
    statuses : mapping of str to str, optional
        Whether the export's trades of a status are `"live"`, or are to be left out with `"skip"`.

    Returns
    -------
    Result
        Amounts are positive when the party receives them. `save` writes each table as a file that Kopeck reads.

        - `trades` and `events`: the book, and its fees and terminations.
        - `collateral` and `statement`: a clearing report's balances, and its NPVs and requirements.
        - `risk_parameters(base, type, tenor, rate)`: a report's own, as it writes them. They are never applied.
        - `refused(file, id, reason)`: each trade that is left out. The `id` is blank if a whole file is.

    Raises
    ------
    InputError
        If a file is missing or holds no table of trades, or if an FpML file needs a `party`.

    Examples
    --------
    >>> forward = {"account": "A", "product": "forward", "end": "15.12.2026", "side": "buy", "pair": "USD/RUB"}
    >>> rows = [forward | {"id": "F1", "notional": 1e6, "fx_rate": 82}, forward | {"id": "F2", "notional": 1e6}]
    >>> pd.DataFrame(rows).to_csv("forwards.csv", index=False)
    >>> result = kopeck.convert("forwards.csv")
    >>> result.trades[["id", "product", "end", "pair"]].to_numpy().tolist()
    [['F1', 'FXFWD', '2026-12-15', 'USDRUB']]
    >>> result.refused["id"].tolist()
    ['F2']
    """
    paths = [files] if isinstance(files, str | os.PathLike) or not isinstance(files, Sequence) else list(files)
    if not paths or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError(problem("no-files", "give the path of a file or a folder to convert, or a list of paths"))
    found = convert_files(
        paths,
        None if model is None else load_model(model, dt.date.max),
        reading if party is None else replace(reading, party=party),
        {"directions": directions, "statuses": statuses},
    )
    return Result(
        name="convert",
        title="Converted trades",
        tables=found.tables,
        facts={"kopeck": __version__},
        remarks=found.notes,
        shown=[name for name, table in found.tables.items() if len(table)] or ["trades"],
        formats=FORMATS,
        pages=conversion_pages,
        inputs=paths,
    )
