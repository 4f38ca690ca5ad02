"""Small input tables typed as text."""

import io

import pandas as pd


def table(*lines):
    """A header and its rows, each a line of CSV."""
    return pd.read_csv(io.StringIO("\n".join(lines)), dtype=str, keep_default_na=False)
