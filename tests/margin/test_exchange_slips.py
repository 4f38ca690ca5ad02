"""Slips that would change a futures margin without a word."""

import pandas as pd

import kopeck
from benchmarks import books
from tests.cases import refusal

FOLDER = books.EXAMPLE.parent / "futures"
TABLES = {name: pd.read_csv(FOLDER / f"{name}.csv") for name in ("contracts", "underlyings", "key_terms")}
SPREAD = pd.DataFrame(
    {"Расчётный код": "M", "Фирма": "F", "Раздел": "S", "Контракт": ["BANK-3.26", "BANK-6.26"], "Количество": [1, -1]}
)


def warnings(**tables):
    return " ".join(kopeck.futures(TABLES | tables, date="2026-03-02").notes.query("level == 'warning'")["message"])


def test_a_spot_in_another_unit_than_its_futures():
    assert "The spot of" not in warnings(positions=SPREAD)
    assert "The spot of BANK" in warnings(
        positions=SPREAD, underlyings=TABLES["underlyings"].replace({"spot": {30000: 300}})
    )


def test_a_side_column_beside_unsigned_quantities():
    unsigned = SPREAD.assign(Количество=1, side=["buy", "sell"])
    assert "column side: is not read" in refusal(warnings, positions=unsigned)
