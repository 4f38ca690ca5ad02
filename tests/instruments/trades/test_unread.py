"""Columns that are not read, and rates in the wrong unit."""

import pytest

import kopeck
from instruments.trades.reading import read_trades
from tests.cases import MOEX, market_of, ois, trades
from tests.instruments.markets import faults
from tests.instruments.quote_rows import quotes_table
from tests.messages import codes, problems_of

NOT_PRICED = (
    "barrier;Barrier Type;knock-out;KO level;fx_reset;MtM reset;callable;Call date;exercise style;cap;Floor rate;"
    "gearing;in arrears;step-up;digital;Барьер;Нок-аут;Отзывной;Досрочное расторжение;Пересмотр курса;Кэп;Плечо;"
    "График амортизации"
)
HARMLESS = "comment;Trader;Трейдер;Примечание;Counterparty;book;UTI;NPV;Время сделки;Strategy"


@pytest.mark.parametrize("header", NOT_PRICED.split(";"))
def test_a_filled_term_that_is_not_priced_is_refused(header):
    assert faults(read_trades, trades(ois(**{header: "1"}))) == [f"{header} unpriced-term"]


def test_such_a_column_passes_when_it_is_blank_or_ignored():
    assert not read_trades(trades(ois(barrier=None))).notes
    ignored = read_trades(trades(ois(barrier=1, mystery=2)), kopeck.Reading(ignore=["Barrier", "mystery"]))
    assert [note.level for note in ignored.notes] == ["note"]


def test_a_column_that_only_denies_its_term_passes():
    plain = ois(callable="No", barrier=0, exercise_style="European", Отзывной="нет")
    assert [note.level for note in read_trades(trades(plain)).notes] == ["note"]
    assert faults(read_trades, trades(plain, plain | {"callable": "Yes"})) == ["callable unpriced-term"]


def test_harmless_columns_get_a_note_and_others_a_warning():
    columns = dict.fromkeys([*HARMLESS.split(";"), "capital", "settlement"], "x")
    (warning,) = (each for each in read_trades(trades(ois(**columns))).notes if each.level == "warning")
    assert list(warning.fields["columns"]) == ["capital", "settlement"]


@pytest.mark.parametrize("other", ["house", "HОUSE", "HO USE"])
def test_accounts_that_only_look_alike_are_warned_of(other):
    one_file = trades(ois(account="HOUSE"), ois(account=other))
    for source in (one_file, [one_file[:1], one_file[1:]]):
        (warning,) = kopeck.price(source, market_of(MOEX)).warnings
        assert "HOUSE" in warning


QUOTES = quotes_table(
    [
        ("RUONIA", "OIS", "2Y", 15),
        ("RUONIA", "NVOL", "1Y", 200),
        ("RUSFAR3M", "IRS", "2Y", 15),
        ("CNYRUB", "XCCY", "2Y", 7),
        ("CNYRUB", "SPOT", "", 11),
    ]
)
XCCY = ois(product="XCCY", pair="CNYRUB", fx_rate=11, end="1Y")


@pytest.mark.parametrize("row", [XCCY | {"rate": 0.07}, XCCY | {"index": None, "rate": 15, "foreign_rate": 0.07}])
def test_a_decimal_yuan_rate_is_warned_of(row):
    assert codes(kopeck.price(trades(row), QUOTES), "warning") == ["trade-rate-may-be-decimal"]
    assert not kopeck.price(trades({key: 7 if value == 0.07 else value for key, value in row.items()}), QUOTES).warnings


@pytest.mark.parametrize(
    "ticket", ["pay 1m 3x6 RUSFAR3M 0.15", "buy 1m 1Y RUONIA cap 0.165", "buy 1m 1Y RUONIA floor 0.12"]
)
def test_a_decimal_rouble_rate_is_refused_on_the_new_products(ticket):
    assert codes(problems_of(kopeck.price, ticket, QUOTES)) == ["rate-as-decimal"]


def test_a_floor_at_almost_nothing_is_no_mistake():
    assert not kopeck.price("buy 1m 1Y RUONIA floor 0.01", QUOTES).warnings
