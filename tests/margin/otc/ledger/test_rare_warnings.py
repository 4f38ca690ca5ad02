"""Warnings are rare, and those about today come before those about the set-up."""

from dataclasses import replace

import pandas as pd
import pytest
from pypdf import PdfReader

import curves.inputs
import kopeck
from marketdata.base.messages import naming_flags
from tests.messages import codes, only

pytestmark = pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")


def test_a_month_on_the_published_curves_has_no_warning_but_the_standing_one(reference, tmp_path, monkeypatch):
    market = [reference / "spfi" / name for name in ("curveDiscount.xlsx", "curveForward.xlsx", "fixing.xlsx")]
    market += [reference / "rub" / "cbr_ruonia.xlsx", reference / "downloads" / "cbr_cnyrub_2024_2025.csv"]
    load, loaded = curves.inputs.load_market_data, []

    def load_once(*arguments, **options):
        loaded[:] = loaded or [load(*arguments, **options)]
        return loaded[0]

    monkeypatch.setattr(curves.inputs, "load_market_data", load_once)  # The files are the same on every day.
    book = pd.DataFrame(
        [
            {"id": "matures", "product": "OIS", "start": "2025-10-20", "end": "1M", "rate": 16.5},
            {"id": "yuan", "product": "XCCY", "start": "2025-10-15", "end": "1Y", "rate": 4.0}
            | {"pair": "CNYRUB", "fx_rate": 11.2},
        ]
    ).assign(account="HOUSE", side="pay", notional=1e8, index="RUONIA")
    seen = set()
    for date in pd.bdate_range("2025-11-05", "2025-12-04"):
        result = kopeck.daily(book, market, ledger=tmp_path / "desk.sqlite", date=date.date())
        assert only(result, "default-parameters").standing
        assert result.accept("default-parameters").warnings == (), date
        seen |= set(codes(result))
    assert "matured-trades" in seen


def test_warnings_about_today_come_first_with_the_largest_amount(tmp_path):
    def run(day, trades, **more):
        curve = pd.DataFrame({"date": [f"2026-04-0{day}"], "curve": "RUONIA", "tenor": "10Y", "zero": 13.0})
        fixing = pd.DataFrame({"date": ["2026-04-01"], "index": "RUONIA", "rate": 13.0})
        return kopeck.daily(trades, [curve, fixing], ledger=tmp_path / "desk.sqlite", **more)

    book = pd.DataFrame({"id": ["stays", "goes"], "notional": 1e8, "rate": 14}).assign(
        account="A", product="OIS", start="2026-06-01", end="2Y", side="pay", index="RUONIA"
    )
    first = run(1, book, collateral=pd.DataFrame({"account": ["A"], "currency": "RUB", "amount": 9e7}))
    second = run(2, book[:1])
    expected = [only(second, code) for code in ("collateral-not-given", "vanished-trades", "default-parameters")]
    assert [each.amount for each in expected] == [9e7, pytest.approx(abs(first.variation["npv"][1])), None]

    with naming_flags():
        lines = [line for line in str(second).splitlines() if line.startswith("warning")]
        assert [each.message in line for each, line in zip(expected, lines, strict=True)] == [True] * 3
    assert "90,000,000 RUB" in lines[0]
    assert lines[2].endswith("[--accept default-parameters]")

    # However much there is to say, the summary has two pages, and the same order.
    many = [replace(expected[1], fields={**expected[1].fields, "ids": f"{n} " * 400}, amount=n) for n in range(40)]
    replace(second, remarks=[*second.remarks, *many]).save(tmp_path)
    for name in ("daily.pdf", "summary.pdf"):
        pages = [page.extract_text() for page in PdfReader(tmp_path / name).pages]
        assert pages[0].index("90,000,000 RUB") < pages[0].index("goes")
    assert len(pages) == 2
