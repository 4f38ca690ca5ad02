"""However a table is saved, it reads as the clean file does."""

import datetime as dt

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kopeck
from benchmarks import books
from instruments.trades.reading import read_trades
from kopeck.api.exchange_examples import EXAMPLES
from margin.otc.holdings import COLLATERAL
from marketdata.load import load_market_data
from marketdata.tables.read import read_table
from tests.cases import MOEX, NCC, fixings_of, market_of, ois, quotes_of, table, trades
from tests.marketdata.saving import DATE_STYLES, Form, save

RUSSIAN_EXCEL = Form(encoding="cp1251", separator=";", decimal=",", thousands="\u00a0", dates="dots", line_end="\r\n")
FORMS = {
    **{encoding: Form(encoding=encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1251", "cp1252")},
    "semicolon": Form(separator=";"),
    "tab": Form(separator="\t"),
    "sep line": Form(separator=";", declared=True),
    "decimal comma": Form(separator=";", decimal=","),
    "quoted decimal comma": Form(decimal=","),
    **{f"thousands {mark!r}": Form(thousands=mark) for mark in " \u00a0\u202f,"},
    "percent sign": Form(percent=True),
    "unicode minus": Form(minus="\u2212"),
    **{f"dates {style}": Form(dates=style) for style in DATE_STYLES},
    **{name: Form(**{name: True}) for name in ("title", "empty_rows", "trailing", "shuffled", "padded", "extra")},
    "windows": Form(line_end="\r\n"),
    **{kind: Form(kind) for kind in ("xlsx", "xls", "ods", "parquet")},
    **{
        f"{kind} with percent cells and a title": Form(kind, percent=True, title=True, empty_rows=True)
        for kind in ("xlsx", "xls", "ods")
    },
    "russian excel": RUSSIAN_EXCEL,
}


def observations(source):
    return load_market_data(source).observations.drop(columns=["file", "row"])


KINDS = {
    "trades": (lambda: table(NCC, "trades.csv").iloc[4:22], lambda source: read_trades(source).frame, ["rate"]),
    "collateral": (lambda: table(NCC, "collateral.csv"), lambda source: read_table(source, COLLATERAL).frame, []),
    "quotes": (lambda: quotes_of(NCC).iloc[::7], observations, ["quote"]),
    "fixings": (lambda: fixings_of(NCC).iloc[::90], observations, ["rate"]),
    "bloomberg": (
        lambda: pd.DataFrame(
            {"ticker": ["EESWE1 Curncy", "RRSO1 Curncy"], "date": "2020-09-10", "value": [-0.51, 4.4874]}
        ),
        observations,
        ["value"],
    ),
    "calendar": (
        lambda: pd.DataFrame(
            {"calendar": "RU", "date": ["2027-01-09", "2027-03-01"], "status": ["working", "holiday"]}
        ),
        observations,
        [],
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_files_result(tmp_path, kind, form):
    make, read, percent = KINDS[kind]
    frame = make()
    if "account" in frame:
        frame = frame.assign(account=frame["account"].replace("HOUSE", "Société" if form == "cp1252" else "Счёт банка"))
    frame.to_csv(tmp_path / "clean.csv", index=False)
    saved = save(frame, tmp_path / "saved", FORMS[form], percent)
    pd.testing.assert_frame_equal(
        read(saved), read(tmp_path / "clean.csv"), rtol=1e-14, atol=0, check_categorical=False
    )


@pytest.mark.parametrize("form", [RUSSIAN_EXCEL, Form("xlsx", title=True)], ids=["russian excel", "xlsx"])
@pytest.mark.parametrize("market_type", EXAMPLES)
def test_the_exchange_commands_share_the_reader(tmp_path, market_type, form):
    folder = books.EXAMPLE.parent / market_type
    for path in folder.glob("*.csv"):
        save(
            pd.read_csv(path), tmp_path / path.stem, form._replace(dates="iso" if "order" in path.stem else form.dates)
        )
    clean, saved = EXAMPLES[market_type](folder), EXAMPLES[market_type](tmp_path)
    for name, expected in clean.tables.items():
        pd.testing.assert_frame_equal(saved[name], expected, check_categorical=False)


def test_a_large_file_takes_the_same_meaning_on_the_fast_path(tmp_path):
    book = books.random_book(20_000, books.LINEAR).replace("", None)
    book.to_csv(tmp_path / "clean.csv", index=False)
    clean = read_trades(tmp_path / "clean.csv")
    assert clean.frame["notional"].tolist() == book["notional"].tolist()
    saved = read_trades(save(book, tmp_path / "saved", RUSSIAN_EXCEL._replace(title=True, empty_rows=True)))
    pd.testing.assert_frame_equal(saved.frame, clean.frame)
    assert saved.rows[-1] == 20_000 + 5  # A title, an empty row, the header, and two empty rows.


random_forms = st.builds(
    Form,
    kind=st.sampled_from(["csv", "csv", "csv", "xlsx", "xls", "ods", "parquet"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1251"]),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    thousands=st.sampled_from(["", " ", "\u00a0"]),
    dates=st.sampled_from(list(DATE_STYLES)),
    minus=st.just("-"),
    line_end=st.sampled_from(["\n", "\r\n"]),
    **{
        name: st.booleans()
        for name in ("declared", "percent", "title", "empty_rows", "trailing", "shuffled", "padded", "extra")
    },
)
random_rows = st.fixed_dictionaries(
    {
        "id": st.from_regex(r"0{0,2}[1-9][0-9]{0,4}|[A-Zа-я]{3,6}-[0-9]", fullmatch=True),
        "account": st.sampled_from(["Счёт 1", "HOUSE", "007", 'Фонд "Юг"', "a,b;c"]),
        "start": st.dates(dt.date(2000, 1, 1), dt.date(2060, 1, 1)).map(str),
        "notional": st.integers(1, 10**12).map(lambda kopecks: kopecks / 100),
        "rate": st.integers(-500, 15_000).map(lambda bp: bp / 100),
    }
)


@settings(max_examples=80)
@given(st.lists(random_rows, min_size=1, max_size=6, unique_by=lambda row: row["id"]), random_forms)
def test_random_tables_in_random_forms_read_back(tmp_path_factory, rows, form):
    frame = pd.DataFrame(rows).assign(product="OIS", end="5Y", side="pay", index="RUONIA")
    read = read_trades(save(frame, tmp_path_factory.mktemp("forms") / "trades", form, ["rate"])).frame
    assert read["id"].tolist() == frame["id"].tolist()
    assert read["account"].tolist() == frame["account"].tolist()
    assert read["start"].tolist() == frame["start"].tolist()
    for column in ("notional", "rate"):
        assert read[column].tolist() == pytest.approx(frame[column].tolist(), rel=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_toml_with_a_mark_and_windows_line_ends(tmp_path, encoding):
    (tmp_path / "params.toml").write_bytes((MOEX / "params.toml").read_text().replace("\n", "\r\n").encode(encoding))
    margin = kopeck.margin(MOEX / "trades.csv", market_of(MOEX), tmp_path / "params.toml")
    assert margin.accounts["im"].tolist() == pytest.approx(
        table(MOEX, "expected/accounts.csv")["im"].tolist(), abs=0.01
    )


@pytest.mark.parametrize("kind", ["float32", "Float32", "float32[pyarrow]"])
def test_narrow_floats_read_as_they_were_typed(kind):
    order = {"id": "1", "account": "A", "product": "OIS", "start": "2020-09-11", "end": "5Y", "side": "pay"}
    frame = pd.DataFrame([order | {"notional": 1e6, "index": "RUONIA", "rate": 8.2}]).astype({"rate": kind})
    assert read_trades(frame)["rate"].tolist() == [8.2]


@pytest.mark.parametrize("rows", [1, 2])
def test_a_long_whole_number_keeps_its_digits_beside_floats(rows):
    ids = [2**53 + 1, 2**53 + 3][:rows]  # No float holds these.
    order = {"account": "A", "product": "OIS", "start": "2020-09-11", "end": "5Y", "side": "pay", "index": "RUONIA"}
    frame = pd.DataFrame([order | {"id": each, "notional": 1e6, "rate": 8.2} for each in ids])
    assert read_trades(frame)["id"].tolist() == ["9007199254740993", "9007199254740995"][:rows]


@pytest.mark.parametrize("rows", [1, 40])
def test_an_account_that_pandas_holds_as_a_float_keeps_its_digits(rows):
    frame = pd.DataFrame({"account": 1234567890123.0, "currency": "RUB", "amount": [0.5] * rows})
    read = read_table(frame, COLLATERAL)
    assert (set(read["account"]), set(read["amount"])) == ({"1234567890123"}, {0.5})


@pytest.mark.parametrize("rows", [1, 40])
def test_periods_sparse_numbers_and_categories_of_floats_read_as_they_print(rows):
    frame = trades(*[ois()] * rows).assign(
        start=pd.Period("2026-03-03"),
        rate=pd.Series([14.5] * rows, dtype="Sparse[float]"),
        account=pd.Categorical([1234567890123.0] * rows),
    )
    read = read_trades(frame)
    assert [set(read[name]) for name in ("start", "rate", "account")] == [{"2026-03-03"}, {14.5}, {"1234567890123"}]
