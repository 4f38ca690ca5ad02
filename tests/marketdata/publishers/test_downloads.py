"""Downloads load as sites deliver them, and a bare series under the name that it is given. Figures are made up."""

import json

import pandas as pd
import pytest

import kopeck
from marketdata.base.messages import naming_flags
from marketdata.load import load_market_data
from tests.cases import trades
from tests.marketdata.downloads import DOWNLOADS
from tests.messages import codes, only, problems_of


def loaded(source):
    rows = load_market_data(source).observations
    days = rows["date"].dt.strftime("%m-%d")
    return sorted(zip(days, rows["curve"], rows["instrument"], rows["tenor"], rows["quote"].round(9), strict=True))


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "download").write_bytes(text.encode(encoding))
    return tmp_path / "download"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "utf-16"])
@pytest.mark.parametrize("name", DOWNLOADS)
def test_each_download(tmp_path, name, encoding):
    text, expected = DOWNLOADS[name]
    assert loaded(written(tmp_path, text, encoding)) == expected


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("cbr_xml_daily.xml", ("03-14", "AUDRUB", "OFFICIAL", "", 83.5173)),
        ("cbr_cnyrub_2024_2025.csv", ("12-30", "CNYRUB", "OFFICIAL", "", 11.1592)),
        ("fred_sofr.csv", ("04-03", "SOFR", "RATE", "", 1.83)),
    ],
)
def test_real_downloads(reference, name, row):
    assert row in loaded(reference / "downloads" / name)


def test_the_first_page_of_a_longer_reply_is_warned_of(tmp_path):
    reply = json.loads(DOWNLOADS["ISS JSON"][0])
    reply["history.cursor"]["data"] = [[0, 250, 100]]
    (note,) = load_market_data(written(tmp_path, json.dumps(reply))).notes
    assert (note.level, note.code, note.fields) == ("warning", "first-page-only", {"rows": 100, "total": 250})


def test_a_block_of_a_reply_keeps_the_files_row_numbers(tmp_path):
    text = "other\n\nA;B\n1;2\n\n" + DOWNLOADS["ISS CSV"][0].replace("14.1", "x")
    found = only(problems_of(load_market_data, written(tmp_path, text)), "bad-number")
    assert (found.file, found.row, found.column) == (f"{tmp_path / 'download'} [history]", 9, "CLOSE")


def test_a_market_rate_is_not_taken_for_the_key_rate(tmp_path):
    path = written(tmp_path, "Дата;Ставка\n18.12.2026;14,13\n17.12.2026;14,00\n")
    assert codes(problems_of(load_market_data, path)) == ["unnamed-series"]
    with naming_flags():
        assert f"--market RUONIA={path}" in problems_of(load_market_data, path)[0].message


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("RUONIA", "Дата;Ставка\n18.12.2026;14,00\n", [("RUONIA", "RATE", "", 14)]),
        ("руониа", "18.12.2026;14,13\n", [("RUONIA", "RATE", "", 14.13)]),
        ("RUONIA", "Дата,Фиксинг\n18.12.2026,0.151\n", [("RUONIA", "RATE", "", 15.1)]),
        ("SOFR", "Date,Value\n2026-12-18,0.05\n", [("SOFR", "RATE", "", 0.05)]),
        ("SOFR:decimal", "Date,Value\n2026-12-18,0.05\n", [("SOFR", "RATE", "", 5)]),
        ("USD/RUB", "Date,Open,Close\n2026-12-18,79,80\n", [("USDRUB", "SPOT", "", 80)]),
        ("CNYRUB", "Курс;Дата\n11,5;18.12.2026\n", [("CNYRUB", "SPOT", "", 11.5)]),
        ("USDLIBOR", "Date,3M\n2026-12-18,4\n", [("USDLIBOR3M", "RATE", "", 4)]),
        (
            "MOSPRIME",
            'Дата,1 день,3 мес.,6 мес.\n18.12.2026,"4,20","4,6",—\n',
            [("MOSPRIME3M", "RATE", "", 4.6), ("MOSPRIMEON", "RATE", "", 4.2)],
        ),
        ("RUONIA", "date,1Y,2Y\n2026-12-18,14,13\n", [("RUONIA", "OIS", "1Y", 14), ("RUONIA", "OIS", "2Y", 13)]),
        ("USDRUB:FXSWAP", "date,1M\n2026-12-18,0.3\n", [("USDRUB", "FXSWAP", "1M", 0.3)]),
    ],
)
def test_a_bare_series_takes_its_name(tmp_path, name, text, expected):
    assert loaded(f"{name}={written(tmp_path, text)}") == [("12-18", *each) for each in expected]


def test_a_series_named_in_python():
    series = pd.DataFrame({"day": ["2026-12-18"], "x": [14.2]})
    assert loaded({"RUONIA": series}) == [("12-18", "RUONIA", "RATE", "", 14.2)]


def test_a_name_must_not_contradict_the_file(tmp_path):
    def contradiction(text):
        return only(problems_of(load_market_data, f"RUONIA={written(tmp_path, text)}"), "wrong-series-name").fields

    assert "SOFR" in contradiction(DOWNLOADS["FRED"][0])["held"]
    assert contradiction("date,ESTR\n2026-12-18,2")["header"] == "ESTR"


@pytest.mark.parametrize("are_levels", [True, False])
def test_levels_given_as_rates_are_warned_of(are_levels):
    dates = pd.bdate_range("2026-02-02", periods=20)
    steps = (dates - dates[0]).days if are_levels else pd.RangeIndex(20)
    fixings = pd.DataFrame({"date": dates, "index": "RUONIA", "rate": 4.2 * (1 + 0.15 / 365) ** steps.to_numpy()})
    assert codes(load_market_data(fixings).notes) == ["index-levels"] * are_levels


@pytest.mark.parametrize("top", ["date,USD/EUR", "date,USDEUR=X", "date,usd_eur close", "USD/EUR history\ndate,close"])
def test_a_pair_that_is_headed_the_other_way_round_is_refused_unless_it_is_to_be_inverted(tmp_path, top):
    path = written(tmp_path, f"{top}\n2026-03-02,0.8\n")
    assert codes(problems_of(load_market_data, f"EURUSD={path}")) == ["inverted-pair"]
    assert loaded(f"EURUSD:inverse={path}") == [("03-02", "EURUSD", "SPOT", "", 1.25)]


def test_a_series_of_another_pair_is_refused_and_only_fx_rates_are_inverted(tmp_path):
    path = written(tmp_path, "date,EUR/RUB\n2026-03-02,90\n")
    assert loaded(f"EURRUB={path}") == [("03-02", "EURRUB", "SPOT", "", 90)]
    assert codes(problems_of(load_market_data, f"USDRUB={path}")) == ["wrong-series-name"]
    assert codes(problems_of(load_market_data, f"RUONIA:inverse={path}")) == ["wrong-series-kind"]


def test_the_key_rate_in_the_exchanges_index_history(tmp_path):
    history = {"columns": ["BOARDID", "SECID", "TRADEDATE", "CLOSE"], "data": [["MMIX", "KEYRATE", "2026-08-24", 14.0]]}
    path = written(tmp_path, json.dumps({"history": history}))
    assert loaded(path) == loaded(f"KEYRATE={path}") == [("08-24", "KEYRATE", "RATE", "", 14)]
    assert not load_market_data(path).notes


TWO_INDICES = {"2026-02-25": (15.1, 15.3), "2026-02-26": (15.2, 15.4), "2026-02-27": (15.15, 15.35)}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,index,rate", "{0},RUONIA,{1}\n{0},RUSFAR,{2}"),
        ("date,RUONIA,RUSFAR", "{0},{1},{2}"),
        ("Ставки\nРусфар;День;Руониа", "{2};{0};{1}"),
        ("BOARDID;SECID;TRADEDATE;CLOSE", "MMIX;RUSFAR;{0};{2}\nMMIX;RUONIA;{0};{1}"),
    ],
)
def test_two_indices_in_one_file(tmp_path, header, row):
    path = written(tmp_path, "\n".join([header, *(row.format(date, *rates) for date, rates in TWO_INDICES.items())]))
    quotes = pd.DataFrame(
        {"date": "2026-03-02", "curve": ["RUONIA", "RUSFAR"], "instrument": "OIS", "tenor": "1Y", "quote": [14.7, 14.9]}
    )
    terms = {"product": "OIS", "start": "2026-02-25", "end": "6M", "side": "pay", "notional": 1e8}
    priced = kopeck.price(
        trades({"index": "RUONIA", "rate": 14.7}, {"index": "RUSFAR", "rate": 14.9}, **terms), [quotes, path]
    )
    assert priced.trades["npv"].tolist() == pytest.approx([-216_050.14, -221_918.69], abs=0.005)
    assert not priced.warnings


@pytest.mark.parametrize(
    ("header", "indices"),
    [
        ("date,RUONIA,x", ["RUONIA"]),
        ("date,SOFR,€STR", ["ESTR", "SOFR"]),
        ("Дата,Ключевая ставка,MosPrime 3M", ["KEYRATE", "MOSPRIME3M"]),
    ],
)
def test_each_column_of_an_index_is_read_and_any_other_is_warned_of(tmp_path, header, indices):
    data = load_market_data(written(tmp_path, f"{header}\n2026-02-25,15,15\n"))
    assert sorted(data.observations["curve"]) == indices
    assert codes(data.notes, "warning") == ["unused-columns"] * header.endswith(",x")
