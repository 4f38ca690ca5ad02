"""Mistakes in the input that would change a futures margin if nothing reported them."""

import pandas as pd

import kopeck
from benchmarks import books
from tests.margin.expected import assert_message
from tests.messages import codes, problems_of

FOLDER = books.EXAMPLE.parent / "futures"
TABLES = {name: pd.read_csv(FOLDER / f"{name}.csv") for name in ("contracts", "underlyings", "key_terms")}
SPREAD = pd.DataFrame(
    {"Расчётный код": "M", "Фирма": "F", "Раздел": "S", "Контракт": ["BANK-3.26", "BANK-6.26"], "Количество": [1, -1]}
)


def run(**tables):
    return kopeck.futures(TABLES | tables, date="2026-03-02")


def test_a_spot_in_another_unit_than_its_futures():
    assert "spot-out-of-scale" not in codes(run(positions=SPREAD))
    result = run(positions=SPREAD, underlyings=TABLES["underlyings"].replace({"spot": {30000: 300}}))
    assert_message(result, "spot-out-of-scale", level="warning", underlyings=["BANK"])


def test_a_side_column_beside_unsigned_quantities():
    unsigned = SPREAD.assign(Количество=1, side=["buy", "sell"])
    assert_message(problems_of(run, positions=unsigned), "unread-side", column="side")
