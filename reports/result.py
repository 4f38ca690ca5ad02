"""What a public function returns: a report that can show and save itself."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Self

from reports.language import Language, check_codes, check_language
from reports.report import Report


class Result(Report):
    """The tables that a function of Kopeck returns, each as a pandas DataFrame.

    Read a table as `result["accounts"]` or `result.accounts`. A result is a mapping, so `list(result)` gives the names
    of its tables. `print(result)` shows the main ones. Two results are equal if all their tables are exactly equal.

    Attributes
    ----------
    run : DataFrame
        One row of facts about the run, such as its date and its model.
    notes : DataFrame
        `level, message, code`. A `warning` says that a figure may be wrong, and a `note` says what was done. The code
        is a stable name for programs to rely on; the wording of a message may change.
    warnings : tuple of str
        The message of each warning.

    Examples
    --------
    >>> result = kopeck.price("pay 1bn 2Y RUONIA", "kopeck-demo/inputs/market")
    >>> len(result.trades)
    1
    >>> list(result.notes.columns)
    ['level', 'message', 'code']
    >>> result == kopeck.price("pay 1bn 2Y RUONIA", "kopeck-demo/inputs/market")
    True
    """

    def __repr__(self) -> str:
        return f"<{self.title}: {', '.join(f'{name} ({len(table):,})' for name, table in self.items())}>"

    def __str__(self) -> str:
        from reports.writers.text import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from reports.writers.text import as_html

        return as_html(self)

    def accept(self, codes: str | Iterable[str]) -> Self:
        """Turn the warnings that you know about into notes.

        Parameters
        ----------
        codes : str or iterable of str
            Codes from the column `code` of `notes`. A code that this result does not have changes nothing. A code
            that Kopeck does not know is refused with `InputError`.

        Returns
        -------
        Result
            A new result with the same figures. Its `notes` and its saved files show those warnings as notes.

        Examples
        --------
        >>> result = kopeck.margin("pay 1bn 2Y RUONIA", "kopeck-demo/inputs/market")
        >>> len(result.warnings) > 0  # No risk parameters were given.
        True
        >>> result.accept(result.notes["code"]).warnings
        ()
        """
        given = [codes] if isinstance(codes, str) else list(codes)
        own = {each.code for each in self.remarks}
        check_codes([code for code in given if code not in own])
        return replace(self, _accepted=self._accepted.union(given))

    def save(self, folder: str | os.PathLike[str], *, lang: Language | None = None) -> list[Path]:
        """Write each table as a CSV file, all of them as one Excel workbook, and the report as a PDF.

        The folder ends with all of the new files, or stays as it was. An input of the run is never overwritten.

        Parameters
        ----------
        folder : str or path
            Where the files go. It is made if it does not exist.
        lang : {"en", "ru"}, optional
            The language of the PDF. The CSV files and the workbook are always in English, with unrounded numbers.

        Returns
        -------
        list of Path
            The files that were written. The PDF is the last.

        Examples
        --------
        >>> result = kopeck.price("pay 1bn 2Y RUONIA", "kopeck-demo/inputs/market")
        >>> [path.name for path in result.save("prices", lang="ru")[-2:]]
        ['price.xlsx', 'price.pdf']
        """
        from reports.writers.folder import save

        return save(self if lang is None else replace(self, lang=check_language(lang)), Path(folder))
