"""Publishers' files and Bloomberg sheets load as they are."""

import datetime as dt

import pandas as pd
import pytest

import kopeck
from marketdata.load import load_market_data
from tests.cases import NCC, quotes_of
from tests.messages import problems_of

# One figure from each file, as its publisher prints it.
FIGURES = {
    "rub/cbr_ruonia.xlsx": ("2026-03-11", "RUONIA", "RATE", "", 15.03),
    "rub/cbr_ruonia_index.xlsx": ("2026-03-31", "RUONIA", "LEVEL", "", 4.21001699365864),
    "rub/key_rate_daily.csv": ("2014-01-31", "KEYRATE", "RATE", "", 5.5),
    "rub/moex_rusfar_on.csv": ("2018-01-10", "RUSFAR", "RATE", "", 7.11),
    "rub/moex_zcyc_yields.csv": ("2014-01-06", "OFZ", "ZERO", "10Y", 7.6127361),  # 100 ln(1.0791)
    "rub/nfa_mosprime.csv": ("2021-11-19", "MOSPRIME3M", "RATE", "", 8.52),
    "rub/nfa_roisfix.csv": ("2025-04-16", "RUONIA", "OIS", "2Y", 18.19),
    "fx/cbr_usdrub_long.xlsx": ("2025-02-19", "USDRUB", "OFFICIAL", "", 90.4268),  # Dated the 20th.
    "fx/cbr_usdrub_2025-09_2026-03.xlsx": ("2026-03-20", "USDRUB", "OFFICIAL", "", 83.9982),
    "fx/cbr_eurrub_2025-09_2026-03.xlsx": ("2025-09-01", "EURRUB", "OFFICIAL", "", 94.3841),
    "foreign/ecb_estr.csv": ("2019-10-01", "ESTR", "RATE", "", -0.549),
    "foreign/ecb_estr_index.csv": ("2019-10-02", "ESTR", "LEVEL", "", 99.998475),
    "foreign/nyfed_sofr.csv": ("2026-04-08", "SOFR", "RATE", "", 3.59),
    "foreign/nyfed_sofr_index.csv": ("2020-03-02", "SOFR", "LEVEL", "", 1.04085026),
    "foreign/six_saron.csv": ("2026-07-02", "SARON", "RATE", "", -0.037963),
    "spfi/fixing.xlsx": ("2026-03-02", "EURIBOR6M", "RATE", "", 2.131),
    "spfi/curveDiscount.xlsx": ("2025-09-01", "RUONIA", "DISCOUNT", "1W", 0.99658838),
    "spfi/curveForward.xlsx": ("2025-09-01", "RUB-CBR-KEY-RATE", "FORWARD", "", 18),
    "spfi/quotes_2026-03-02.xlsx": ("2026-03-02", "RUSFAR3M", "FRA", "6x9", 14.67),
    "spfi/quotes_2025-11-01.xlsx": ("2025-11-01", "USDRUB", "FXSWAP", "1W", 0.2673),
}


@pytest.mark.parametrize("name", FIGURES)
def test_each_file_is_known_by_its_content(reference, tmp_path, name):
    (tmp_path / "renamed.dat").write_bytes((reference / name).read_bytes())
    rows = load_market_data(tmp_path / "renamed.dat").observations.set_index(["date", "curve", "instrument", "tenor"])
    date, *key, value = FIGURES[name]
    assert rows.loc[(pd.Timestamp(date), *key), "quote"] == pytest.approx(value, abs=1e-7)


def test_overlapping_files_merge_when_they_agree_and_are_named_when_not(reference):
    exchange = reference / "spfi" / "fixing.xlsx"
    merged = load_market_data([exchange, reference / "rub" / "cbr_ruonia.xlsx"]).observations.query("curve == 'RUONIA'")
    assert merged["date"].is_unique
    assert merged["date"].iloc[[0, -1]].tolist() == [pd.Timestamp("2010-01-11"), pd.Timestamp("2026-03-19")]
    ecb = reference / "foreign" / "ecb_estr.csv"
    conflicts = {each.fields["date"]: each.fields for each in problems_of(load_market_data, [exchange, ecb])}
    found = conflicts[dt.date(2026, 2, 20)]
    assert found["series"].fields["index"] == "ESTR"
    assert [found[name].fields["file"] for name in ("kept", "other")] == [str(exchange), str(ecb)]


def bloomberg_code(curve, instrument, tenor):
    """Appendix 6.1, typed again so that the product's own table is not its own witness."""
    short = {"1W": "1Z", "2W": "2Z", "1M": "A", "2M": "B", "3M": "C", "6M": "F", "9M": "I"}.get(tenor, tenor[:-1])
    fra = {
        "3x6": "0CF",
        "6x9": "0FI",
        "1x7": "0AG",
        "2x8": "0BH",
        "3x9": "0CI",
        "4x10": "0DJ",
        "5x11": "0EK",
        "6x12": "0F1",
        "9x15": "0I1C",
    }.get(tenor)
    return {
        "RUONIA FIXING": "RUONIA Index", "SOFR FIXING": "SOFRRATE INDEX", "ESTR FIXING": "ESTRON INDEX",
        "SARON FIXING": "SRFXON3 INDEX", "MOSPRIME FIXING": f"MOSKP{tenor[:1]} Index",
        "USDLIBOR FIXING": f"US000{tenor} Index", "EURIBOR FIXING": f"EUR00{tenor} Index",
        "CHFLIBOR FIXING": f"SF000{tenor} Index", "RUONIA OIS": f"RRSO{short} Curncy",
        "SOFR OIS": f"USOSFR{short} Curncy", "ESTR OIS": f"EESWE{short} Curncy", "SARON OIS": f"SFSNT{short} Curncy",
        "KEYRATE IRS": f"RUKRS{short} Curncy", "MOSPRIME IRS": f"RRSWM{short} Curncy",
        "USDLIBOR IRS": f"USSA{short} Curncy", "EURIBOR IRS": f"EUSW{short}V3 Curncy", "CHFLIBOR IRS": f"SFSW{short}",
        "MOSPRIME FRA": f"RRFR{fra} Curncy", "USDLIBOR FRA": f"USFR{fra} Comdty", "EURIBOR FRA": f"EUFR{fra} Comdty",
        "CHFLIBOR FRA": f"SFFR{fra}", "XCCY FXSWAP": f"RUB{tenor} Curncy", "XCCY XCCY": f"RRUSSW{short} BGN Curncy",
        "USDRUB ATM": f"USDRUBV{tenor} Curncy", "USDRUB RR": f"USDRUB25R{tenor} Curncy",
        "USDRUB BF": f"USDRUB25B{tenor} Curncy",
    }.get(f"{curve} {instrument}")  # fmt: skip


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_the_worked_case_as_bloomberg_codes_gives_the_same_curves(tmp_path, layout):
    quotes = quotes_of(NCC)
    ticker = pd.Series([bloomberg_code(*row) for row in quotes[["curve", "instrument", "tenor"]].fillna("").to_numpy()])
    value = quotes["quote"] * (quotes["instrument"] == "FXSWAP").map({True: 10_000, False: 1})
    coded = pd.DataFrame({"ticker": ticker, "date": quotes["date"], "value": value}).dropna()
    if layout == "long":
        pd.concat([coded, coded.assign(date="2020-09-09", value="#N/A N/A")]).to_csv(tmp_path / "b.csv", index=False)
    else:
        count = len(coded)
        rows = [
            ["", *coded["ticker"]],
            ["Dates", *["PX_LAST"] * count],
            ["2020-09-09", *["#N/A"] * count],
            ["2020-09-10", *coded["value"]],
        ]
        pd.DataFrame(rows).to_csv(tmp_path / "b.csv", index=False, header=False)
    ours, plain = kopeck.curves([tmp_path / "b.csv", quotes[ticker.isna()]]), kopeck.curves(quotes)
    pd.testing.assert_frame_equal(ours.points, plain.points, rtol=1e-11)
    pd.testing.assert_frame_equal(ours.smiles, plain.smiles, rtol=1e-11)
    assert {name.split()[0] for name in coded["ticker"]} <= {
        name.split()[0] for name in kopeck.tickers().tickers["ticker"]
    }


def test_tickers_prints_bare_codes_of_the_model(cli):
    lines = cli("tickers", "--model", "ois").out.splitlines()
    assert "USOSFR10 Curncy" in lines
    assert "RRSWM5 Curncy" not in lines
    assert all(line.endswith(("Curncy", "Index", "Comdty")) for line in lines)


@pytest.mark.parametrize("header", ["RRSO1 Curncy,,,RRSO2 Curncy,", "Date,RRSO1\u00a0Curncy,,Date,RRSO2 Curncy"])
def test_a_column_of_dates_for_each_ticker(tmp_path, header):
    (tmp_path / "b.csv").write_text(f"{header}\n09.09.2020,4.4,,10.09.2020,4.7\n10.09.2020,4.5,,,\n", encoding="utf-8")
    rows = load_market_data(tmp_path / "b.csv").observations
    assert sorted(zip(rows["date"].dt.day, rows["tenor"], rows["quote"], strict=True)) == [
        (9, "1Y", 4.4),
        (10, "1Y", 4.5),
        (10, "2Y", 4.7),
    ]
