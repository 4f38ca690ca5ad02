from pathlib import Path

import pytest

import kopeck
from kopeck.checking.tables import check_exchange_file
from marketdata.base.reading import DEFAULT_READING
from marketdata.publishers.exchange_tables import SECURITY_RATES
from marketdata.tables.sources import open_sheets
from tests.margin.folders import table
from tests.margin.radius.made_up import ASSETS
from tests.messages import only, problems_of

ROW = 'LASTTRADEDATE="2026-06-18" PREVSETTLEPRICE="1000" MINSTEP="0.5" STEPPRICE="1" LOTVOLUME="10" SECNAME="Фьючерс"'
ISS = f"""<?xml version="1.0" encoding="UTF-8"?>
<document><data id="marketdata"><rows><row SECID="AaM6" LAST="1"/></rows></data><data id="securities"><rows>
<row SECID="AaM6" ASSETCODE="Aa" {ROW}/><row SECID="BbM6" ASSETCODE="Bb" {ROW}/><row SECID="CcM6" ASSETCODE="Cc" {ROW}/>
</rows></data></document>"""
FILES = {
    "download.xml": ISS,
    "ncc.csv": "staticparams\n\ntradedate;assetcode;somc;windowsize;code_mcs\n"
    + "02.03.2026;Aa;0,1;0,5;AB\n02.03.2026;Bb;0,1;0,5;AB\n",
    "notice.csv": "asset,term_days,IR,VR,VVR\nAa,30,0,0.3,0.2\nBb,30,0,0.3,0.2\n",
    "underlyings.csv": "underlying,spot,mr1,mr2,mr3,lk1,lk2,window_size\n"
    + "Aa,1000,10,10,10,99,99,\nBb,1000,10,10,10,99,99,0.1\n",
    "positions.csv": "settlement_code,firm,section,contract,quantity\nK,F,s,AaM6,1\nK,F,s,BbM6,-1\n",
}


def futures(folder, encoding="utf-8", **changed):
    for name, text in FILES.items():
        (folder / name).write_text(changed.get(name.partition(".")[0], text), encoding)
    return kopeck.futures(folder, date="2026-03-02")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1251"])
def test_publishers_files_stand_in_under_any_name(tmp_path, encoding):
    result = futures(tmp_path, encoding)
    assert result.base_margins.set_index("contract")["sell"].to_dict() == {"AaM6": 200, "BbM6": 200}
    assert result.accounts["im"].iloc[-1] == pytest.approx((0.5 + 0.1) * 200)  # NCC's window for Aa, the user's for Bb.


@pytest.mark.parametrize(
    ("changed", "code", "place"),
    [
        ({"download": ""}, "empty-file", ("download.xml", None, "")),
        ({"notice": "asset,term_days,IR,VR,VVR\n"}, "no-rows", ("notice.csv", None, "")),
        ({"download": ISS[:-40]}, "damaged-file", ("download.xml", None, "")),
        (
            {"download": ISS.replace("<document>", "<!DOCTYPE document><document>")},
            "xml-entities",
            ("download.xml", None, ""),
        ),
        (
            {"download": ISS.replace('MINSTEP="0.5"', 'MINSTEP="0"', 1)},
            "out-of-range",
            ("download.xml [securities]", 2, "MINSTEP"),
        ),
        ({"notice": FILES["notice.csv"].replace("0.3", "30", 1)}, "percent-for-decimal", ("notice.csv", 2, "VR")),
    ],
)
def test_refusals(tmp_path, changed, code, place):
    found = only(problems_of(futures, tmp_path, **changed), code)
    assert (Path(found.file).name, found.row, found.column) == place


def test_a_listed_contract_without_parameters_is_refused_only_if_it_is_held(tmp_path):
    (found,) = problems_of(futures, tmp_path, positions=FILES["positions.csv"].replace("BbM6", "CcM6"))
    assert (Path(found.file).name, found.row, found.column) == ("download.xml [securities]", 4, "ASSETCODE")
    assert "underlyings" in found.message


@pytest.mark.parametrize("name", ["x", "prices"])
def test_a_history_belongs_to_the_asset_that_it_is_named_after(name):
    history = table("date,open,high,low,close", "2026-03-02,1,9,1,5")
    found = kopeck.radius({name: history, "assets": ASSETS}).parameters
    assert found[["asset", "sp"]].to_numpy().tolist() == [["X", 5]]
    assert only(problems_of(kopeck.radius, {"y": history, "assets": ASSETS}), "unknown-name").fields["text"] == "Y"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("exchange/iss_forts_futures_2019-10-16.xml", ("the exchange's futures table", 211)),
        ("exchange/ncc_staticparams_2026-07-29.csv", ("NCC's static parameters", 192)),
        ("exchange/ncc_keyterm_params_from_notices.csv", ("NCC's key-term parameters, in decimals", 16)),
        ("exchange/SBER.csv", ("a daily price history", 4815)),
        ("exchange/sbrf_options_2026-11-06_extract.csv", None),
        ("downloads/iss_future.json", ("the exchange's futures table", 1)),
        ("downloads/iss_forts_2026-10-16_extract.csv", ("the exchange's futures table", 10)),
        ("downloads/iss_option.xml", ("the exchange's option table", 1)),
        ("downloads/ncc_securities_rates_2026-11-10_extract.csv", (str(SECURITY_RATES.title), 18)),
    ],
)
def test_real_files_are_recognised(reference, name, expected):
    checked = check_exchange_file(open_sheets(reference / name), DEFAULT_READING)
    assert (checked and (str(checked.tables[0][0]), len(checked.tables[0][1]))) == expected
    assert not checked or not [note for note in checked.notes if note.level == "warning"]


def test_real_static_parameters_set_the_spread_and_its_window(reference):
    tables = {
        "iss": reference / "exchange/iss_forts_futures_2019-10-16.xml",
        "static": reference / "exchange/ncc_staticparams_2026-07-29.csv",
        "underlyings": table(
            "underlying,spot,mr1,mr2,mr3,lk1,lk2", *(f"{name},20000,17,17,17,1e6,1e6" for name in ("SBRF", "SBPR"))
        ),
        "key_terms": table("underlying,days,ir,vr,vvr", "SBRF,1,0,0,0", "SBPR,1,0,0,0"),
        "positions": table("settlement_code,firm,section,contract,quantity", "K,F,s,SRZ9,1", "K,F,s,SPZ9,-1"),
    }
    group = kopeck.futures(tables, date="2019-10-15").groups.iloc[-1]
    assert (group["group"], group["im"]) == ("SBRF_SBERF_SBPR", pytest.approx((0.3 + 0.3) * 3400))
