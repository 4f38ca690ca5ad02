"""The workbooks of the exchange's standardised OTC market: quotes, fixings and published curves."""

import re

import numpy as np
import pandas as pd

from marketdata import kinds
from marketdata.base import words
from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.base.reading import Reading
from marketdata.observations import to_observations, to_percent
from marketdata.tables.read import read_table
from marketdata.tables.schema import DATE, FIXED_INDICES, Column, Schema
from marketdata.tables.sheet import Sheet

QUOTES = Schema(
    "the exchange's quotes",
    (
        Column("инструмент", "text", True),
        Column("продукт", "code", True),
        Column("срок", "tenor", True),
        Column("котировка", "fraction", True),
        DATE,
    ),
    guarded=False,
)
FIXINGS = Schema(
    "the exchange's fixings",
    (Column("индекс", "code", True, choices=FIXED_INDICES), Column("фиксинг", "fraction", True), DATE),
    guarded=False,
)
# In the discount workbook the tenor stands under "Дисконт фактор" and the discount factor under "Ставка".
CURVES = Schema(
    "the exchange's curves",
    (
        DATE,
        Column("кривая", "text", True),
        Column("тип", "choice", True, choices={kinds.DISCOUNT: ("дисконтная",), kinds.FORWARD: ("форвардная",)}),
        Column("срок", "text", True, aliases=("дисконт фактор",)),
        Column("ставка", "fraction", True),
    ),
    guarded=False,
)

# Instrument names are irregular, so each curve is known by a pattern; the first that fits wins.
_CURVE_PATTERNS = (
    ("CNYRUB", r"XCCY.*CNY"),
    ("USDRUB", r"XCCY.*RUB.*USD|USD/RUB"),
    ("EURUSD", r"BASIS.*USD.*EUR|EUR/USD"),
    ("USDCNY", r"USD/CNY"),
    ("RUSFARCNY", r"RUSFAR ?CNY"),
    ("RUSFAR3M", r"RUSFAR RUB 3M"),
    ("RUSFAR", r"RUSFAR RUB O/N"),
    ("RUONIAAVG", r"RUONIA AV"),
    ("RUONIA", r"RUONIA COMP"),
    ("KEYRATE", r"KEY ?RATE"),
    ("EURIBOR", r"EURIBOR EUR 3M"),
    *((f"EURIBOR{tenor}", f"EURIBOR EUR {tenor}") for tenor in ("1M", "6M")),
    *((f"RUSFAR{tenor}", f"RUSFAR RUB {tenor}") for tenor in ("1M", "6M")),
    ("FR007", r"FR007"),
    ("SOFR", r"SOFR"),
    ("ESTR", r"ESTR"),
)
_OWN_POOL = {"RUB": "RUONIA", "USD": "SOFR", "EUR": "ESTR", "CNY": "FR007"}


def read_quotes(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read the quotes. The file has rates as decimals, and FX swap points in the pair's second currency.

    An instrument whose name is not known keeps it as its curve, to be listed as unused.
    """
    table = read_table(sheet, QUOTES, reading)
    rows = table.frame
    names, product = [str(name).upper() for name in rows["инструмент"]], rows["продукт"].to_numpy()
    curves = [
        next((curve for curve, pattern in _CURVE_PATTERNS if re.search(pattern, name)), typed)
        for name, typed in zip(names, rows["инструмент"], strict=True)
    ]
    tenors = [_tenor(name, str(tenor)) for name, tenor in zip(names, rows["срок"], strict=True)]
    table.flag(
        (product == "FRA") & ["x" not in tenor for tenor in tenors],
        "инструмент",
        problem("quote-needs-period", "a FRA's name must end like 3M/6M"),
    )
    table.raise_problems()
    quote = np.select(
        [product == "FXSWAP", product == "BASIS"],
        [rows["котировка"], to_percent(rows["котировка"] * 100)],
        to_percent(rows["котировка"]),
    )
    return to_observations(table, rows["date"], curves, product, tenors, quote)


def _tenor(name: str, tenor: str) -> str:
    if name.startswith("FRA") and (span := re.search(r"(\d+)M/(\d+)M", name)) and int(span[1]) < int(span[2]):
        return f"{int(span[1])}x{int(span[2])}"
    return "TN" if name.endswith("T/N") else tenor


def read_fixings(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read the fixings, which the file has as decimals, in percent."""
    table = read_table(sheet, FIXINGS, reading)
    rows = table.frame
    return to_observations(table, rows["date"], rows["индекс"], kinds.PAST_RATE, "", to_percent(rows["фиксинг"]))


def read_curves(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read finished curves. Discount curves get the model's names, such as `USD@RUB`; forward curves keep their own."""
    table = read_table(sheet, CURVES, reading)
    rows = table.frame
    spelled = {}
    for text in rows["срок"].cat.categories:
        try:
            spelled[text] = "" if text == "0D" else words.parse_tenor(text)
        except InputError as error:
            table.flag(rows["срок"] == text, "срок", error.problems[0])
    table.raise_problems()
    value = rows["ставка"].where(rows["тип"] == kinds.DISCOUNT, to_percent(rows["ставка"]))
    return to_observations(
        table, rows["date"], rows["кривая"].map(_curve_name), rows["тип"], rows["срок"].map(spelled), value
    )


def _curve_name(published: str) -> str:
    found = re.fullmatch(r"(\w{3})-DISCOUNT-(\w{3})-CSA", published)
    if found is None:
        return published
    return _OWN_POOL.get(found[1], published) if found[1] == found[2] else f"{found[1]}@{found[2]}"
