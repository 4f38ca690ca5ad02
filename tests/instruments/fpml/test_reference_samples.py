"""Published FpML samples. Their terms are those that the reference folder's README lists."""

import pytest

import kopeck

TERMS = {
    "ird-ex01-vanilla-swap": {"side": "receive", "rate": 6, "notional": 5e7, "index": "EUR-LIBOR-BBA 6M"},
    "EUR-Vanilla-uti": {"side": "pay", "rate": 0.6982, "index": "EURIBOR6M", "fixed_day_count": "30/360"},
    "ClearLink-requestClearingTESTTRADE001": {"side": "pay", "rate": 2.008002, "spread": 0.125, "calendar": "AUSY"},
    "ird-ex07-ois-swap": {"side": "receive", "index": "EONIA", "float_payment_lag": 1, "fixed_payment_lag": 0},
    "IRS-ex09-OIS": {"side": "pay", "rate": 2.226, "index": "FEDFUND", "payment_lag": 2, "account": "010S3"},
    "ird-ex02-stub-amort-swap": {"side": "receive", "stub_rate": "interpolated", "stub": "short_front"},
    "ird-ex05-long-stub-swap": {"start": "2000-03-05", "first_regular_start": "2000-10-05", "business_day": "following"}
    | {"last_regular_end": "2004-10-05", "stub_rate": 5.125, "last_stub_rate": "interpolated", "spread": 10},
    "Basis-ex01-LIBOR-vs-SOFR": {"side": "receive", "index": "USDLIBOR3M", "spread": 2, "second_index": "SOFR"},
    "ird-ex06-xccy-swap": {"side": "receive", "pair": "USDJPY", "notional": 1e7, "fx_rate": 100, "rate": 6},
    "ird-ex08-fra": {"product": "FRA", "side": "pay", "rate": 4, "index": "CHFLIBOR6M", "end": "1992-01-17"},
    "ird-ex22-cap": {"product": "CAP", "side": "sell", "strike": 6}
    | {"strike_schedule": "2002-06-30=6.25;2003-06-30=6.5;2004-06-30=6.75;2005-06-30=7"},
    "ird-ex23-floor": {"product": "FLOOR", "side": "sell", "strike": 4},
    "fx-ex03-fx-fwd": {"side": "buy", "pair": "EURUSD", "notional": 1e7, "fx_rate": 0.9175},
    "fx-ex08-fx-swap": {"side": "sell", "pair": "GBPUSD", "near_rate": 1.48, "fx_rate": 1.5},
    "fx-ex07-non-deliverable-forward": {"product": "NDF", "side": "buy", "fixing_date": "2002-04-09", "fx_rate": 43.4},
}
REFUSED = {
    "ird-ex44-rfr-compound-swap-obs-period-shift": "observationCapRate",
    "ird-ex04-arrears-stepup-fee-swap": "resetRelativeTo",
    "fx-ex09-euro-opt": "fxOption",
    "ird-ex09-euro-swaption-explicit": "swaption",
    "inflation-swap-ex01-yoy": "inflationRateCalculation",
    "cd-ex01-long-asia-corp-fixreg": "creditDefaultSwap",
}


@pytest.mark.parametrize("name", TERMS)
def test_a_sample_has_its_terms(reference, name):
    party = "clearing_firm" if name.startswith(("IRS", "Basis")) else "party1"
    result = kopeck.convert(reference / "fpml" / "samples" / f"{name}.xml", party)
    assert result.refused["reason"].tolist() == []
    row = result.trades.iloc[0]
    for column, expected in TERMS[name].items():
        assert (
            str(row[column]).removesuffix(" 00:00:00") if isinstance(expected, str) else float(row[column])
        ) == expected
    differences = [str(each.fields["theirs"]) for each in result.remarks if each.code == "fpml-cashflows-differ"]
    # This trade was confirmed in 2018, before London moved its holiday of 4 May 2020 to 8 May.
    assert differences == (["2020-05-05"] if name.startswith("Basis") else [])


@pytest.mark.parametrize("name", REFUSED)
def test_a_sample_is_refused_by_its_element(reference, name):
    result = kopeck.convert(reference / "fpml" / "samples" / f"{name}.xml", "party1")
    assert result.trades.empty
    assert f"<{REFUSED[name]}>" in result.refused["reason"].item()


def test_a_report_that_the_schema_validates(reference):
    result = kopeck.convert(reference / "fpml" / "made-up" / "report.xml")
    trades = result.trades[["id", "account", "product", "side", "vm_accumulated"]].to_numpy().tolist()
    assert trades == [
        ["1001", "00001", "OIS", "pay", 1_500_000],
        ["1002", "00001", "IRS", "receive", 900_000],
        ["1003", "00001", "FXSWAP", "buy", -20_000],
    ]
    assert result.collateral["amount"].tolist() == [32_380_000, 100_000]
    assert result.statement["npv"].dropna().tolist() == [1_750_000, 600_000, -35_000]
    assert result.statement["requirement"].dropna().tolist() == [25_000_000]
    assert len(result.risk_parameters) == 10
    assert result.warnings == ()
