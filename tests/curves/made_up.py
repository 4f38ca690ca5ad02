"""Made-up quotes for the tests of curves."""

import pandas as pd

TODAY = "2026-03-02"
INTERPOLATIONS = ["log_linear", "linear_zero", "log_cubic", "convex_monotone", "meetings"]


def quoted(curve, instrument, rates, date=TODAY):
    """A key of `rates` is a tenor, or a start and an end."""
    terms = [{"tenor": key} if isinstance(key, str) else {"start": key[0], "end": key[1]} for key in rates]
    return pd.DataFrame(terms).assign(date=date, curve=curve, instrument=instrument, quote=list(rates.values()))


def fixed(index, rate, date=TODAY):
    return pd.DataFrame({"date": [date], "index": index, "rate": rate})


RUONIA = quoted("RUONIA", "OIS", {"1M": 15.1, "3M": 15.0, "6M": 14.8, "1Y": 14.5, "2Y": 13.8, "3Y": 13.7})
KEYRATE = quoted("KEYRATE", "IRS", {"3M": 15.0, "6M": 14.85, "1Y": 14.5, "2Y": 13.75, "3Y": 13.7})
ESTR = quoted("ESTR", "OIS", {"1M": 1.95, "1Y": 2.1, "2Y": 2.2, "5Y": 2.4})
EURIBOR = quoted("EURIBOR", "IRS", {"1Y": 2.25, "2Y": 2.35, "5Y": 2.6})
