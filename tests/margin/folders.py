"""Small input tables typed as text."""

import io

import pandas as pd
import pytest

from marketdata.errors import InputError


def table(*lines):
    """A header and its rows, each a line of CSV."""
    return pd.read_csv(io.StringIO("\n".join(lines)), dtype=str, keep_default_na=False)


def refusal(job, *arguments, **options):
    """The message with which a job refuses its input."""
    with pytest.raises(InputError) as caught:
        job(*arguments, **options)
    return str(caught.value)


def remarks(result):
    """All warnings and notes as one text."""
    return "\n".join(result.notes["message"])
