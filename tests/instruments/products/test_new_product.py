"""A product is one file: put in the package, it is read, checked, struck at par, priced, margined and booked."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import instruments
from instruments.products import PRODUCTS
from instruments.trades.table import TRADES
from tests.cases import MOEX

PACKAGE = Path(instruments.__file__).parent
ROOT = PACKAGE.parent
# The trades table gets its columns on import, so the package with the new file needs a process of its own.
PROGRAM = """
import json, sys
import pandas as pd
import kopeck

market, params = kopeck.load_market(sys.argv[1] + "/market"), sys.argv[1] + "/params.toml"
terms = {"account": "A", "side": "receive", "notional": 1e9, "index": "RUONIA", "start": "2026-03-03", "end": "1Y"}
deposit = pd.DataFrame([terms | {"id": "D", "product": "Депозит", "rate": 15, "bonus": 0.5}])
swap = pd.DataFrame([terms | {"id": "S", "product": "OIS", "rate": 15.5, "payment_lag": 0}])
priced = kopeck.price([deposit, "rec 1bn 1Y RUONIA depo"], market, cashflows=True)
try:
    kopeck.price(deposit.assign(bonus=-100, rate=0.15), market)
except kopeck.InputError as error:
    refused = sorted(each.code for each in error.problems)
booked = kopeck.daily(deposit, market, params, ledger="ledger.sqlite")
found = {
    "npv": priced.trades["npv"].tolist(),
    "par_rate": priced.trades["par_rate"].tolist(),
    "struck": priced["orders"]["rate"].iloc[-1],
    "amounts": priced.cashflows.query("id == 'D'")["amount"].tolist(),
    "discounts": [float(market.discount("RUONIA", day)) for day in ("2026-03-03", "2027-03-03")],
    "im": [kopeck.margin(book, market, params).accounts["im"].iloc[0] for book in (deposit, swap)],
    "booked_im": booked.accounts["im"].iloc[0],
    "refused": refused,
}
print(json.dumps(found))
"""


def test_a_product_that_is_defined_in_one_new_file_is_priced_and_margined(tmp_path):
    for package in ("marketdata", "curves", "instruments", "margin", "reports", "kopeck"):
        shutil.copytree(ROOT / package, tmp_path / package)
    shutil.copy(Path(__file__).with_name("example_deposit.py"), tmp_path / "instruments" / "products")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, MOEX], cwd=tmp_path, env=environment, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode()
    found = json.loads(done.stdout)

    start, end = found["discounts"]
    assert sorted(found["amounts"]) == pytest.approx([-1e9, 0.15e9, 1.005e9], abs=0.01)
    assert found["npv"] == pytest.approx([1e9 * (1.155 * end - start), 0], abs=0.01)
    assert found["par_rate"] == pytest.approx([100 * (start / end - 1.005), 100 * (start / end - 1)], abs=1e-9)
    assert found["struck"] == pytest.approx(100 * (start / end - 1), abs=1e-9)
    assert found["refused"] == ["nothing-repaid", "rate-as-decimal"]
    # On its own discount curve, a floating leg is worth the notional at its start less the notional at its end. So the
    # deposit has the risk of a swap that receives the same 15.5%.
    assert found["im"][1] > 1e6
    assert [found["im"][0], found["booked_im"]] == pytest.approx([found["im"][1]] * 2, abs=0.01)


@pytest.mark.parametrize("product", PRODUCTS.values(), ids=list(PRODUCTS))
def test_a_record_names_only_columns_that_it_has(product):
    assert product.columns <= {column.name for column in TRADES.columns}
    named = {*product.ticket_levels, *product.rate_columns, *product.par_columns, *product.par_forward_columns}
    assert named <= product.columns


def test_no_code_outside_the_records_names_a_product():
    """Only the reader of the terminal's export may, because it translates the terminal's own product names."""
    # The other names are also those of quoted instruments.
    names = set(PRODUCTS) - {"OIS", "IRS", "FRA", "XCCY", "FXSWAP", "BASIS", "RR", "BF", "CALL", "PUT"}
    files = [*PACKAGE.rglob("*.py"), *(ROOT / "margin" / "otc").rglob("*.py"), *(ROOT / "reports").rglob("*.py")]
    naming = {
        path.name
        for path in files
        if path.parent.name != "products" and any(f'"{name}"' in path.read_text("utf-8") for name in names)
    }
    assert naming == {"terminal_names.py"}
