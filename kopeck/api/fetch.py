"""`kopeck fetch`: download the public market data into a market folder."""

import datetime as dt
import os
from collections.abc import Iterable
from pathlib import Path

from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import problem, suggest
from marketdata.base.notes import emits_warnings
from marketdata.base.reading import path_text
from marketdata.base.version import __version__
from marketdata.fetch.client import open_client
from marketdata.fetch.folder import update_folder
from marketdata.fetch.sources import SOURCES
from marketdata.tables.dates import as_date
from reports.result import Result


@emits_warnings
def fetch(
    sources: str | Iterable[str] | None = None,
    *,
    into: str | os.PathLike[str],
    start: str | dt.date | None = None,
    end: str | dt.date | None = None,
    mirror: str | None = None,
    ca_file: str | os.PathLike[str] | None = None,
) -> Result:
    """Download public rates into a folder that `market=` and `history=` take, with one CSV file for each source.

    A source that fails keeps its file as it was, gets a warning, and does not stop the others.

    Parameters
    ----------
    sources : str or list of str, optional
        Any of ``key-rate``, ``ruonia``, ``fx``, ``roisfix``, ``rusfar``, ``ncc-rates``, ``sofr``, ``estr`` and
        ``saron``. By default all of them are taken.
    into : path
        The market folder. It is made if it does not exist.
    start : str or datetime.date, optional
        The first date. By default a first run takes five years, and a later run starts a week before the file ends.
        By default ``ncc-rates`` takes only the latest day.
    end : str or datetime.date, optional
        The last date; by default today.
    mirror : str, optional
        The address of a caching proxy. Each request then goes to ``MIRROR/<host>/<path>``.
    ca_file : path, optional
        More certificates to trust, in PEM form. Certificates are always checked.

    Returns
    -------
    Result
        The table `sources` has each source's `status` (``updated``, ``unchanged`` or ``failed``), the `first` and
        `last` dates in its file, the numbers of values `added` and `changed`, and a `message`.

    Examples
    --------
    >>> kopeck.fetch(["ruonia", "roisfix"], into="market").sources["status"].tolist()  # doctest: +SKIP
    ['updated', 'updated']

    The arguments are checked before any request is sent:

    >>> kopeck.fetch("ruona", into="market")
    Traceback (most recent call last):
    marketdata.base.errors.InputError: unknown source 'ruona'; did you mean ruonia?
    """
    given = [sources] if isinstance(sources, str) else list(sources or SOURCES)
    names = list(dict.fromkeys(str(name).strip().lower().replace("_", "-") for name in given))
    refuse(
        [
            problem("unknown-source", "unknown source {name!r}; {fix}", name=name, fix=suggest(name, SOURCES))
            for name in names
            if name not in SOURCES
        ]
    )
    today = dt.date.today()
    first, last = None if start is None else as_date(start, "start"), today if end is None else as_date(end, "end")
    last = min(last, today)
    if first is not None and first > last:
        raise InputError(
            problem(
                "bad-date-range", "{arg.start} is {first}, which is after the last date, {last}", first=first, last=last
            )
        )
    with open_client(mirror, None if ca_file is None else Path(ca_file)) as client:
        found = update_folder(Path(into), [SOURCES[name] for name in names], first, last, client)
    return Result(
        name="fetch",
        title="Fetched market data",
        tables=found.tables,
        facts={"date": last.isoformat(), "folder": path_text(into), "kopeck": __version__},
        remarks=found.notes,
        inputs=[into],
    )
