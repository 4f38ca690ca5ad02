"""Messages, cells and numbers in Russian."""

import datetime as dt

import pandas as pd
import pytest

from marketdata.base.errors import plural, some
from reports.formats import cell_texts, heading
from reports.language import _, translated, using_language


def in_russian(message):
    with using_language("ru"):
        return translated(message).replace("\N{NO-BREAK SPACE}", " ")


@pytest.mark.parametrize(("count", "written"), [(1, "1"), (2, "2"), (1205, "1 205")])
def test_a_count_stands_apart_from_its_noun(count, written):
    message = f"{plural(count, 'trade')} reached the file late: A"
    assert in_russian(message) == f"сделки, попавшие в файл с опозданием (всего {written}): A"


def test_numbers_and_dates_in_a_message_take_russian_forms():
    message = "the margin of HOUSE rises by 1,250,000 RUB on 2027-01-15: expiry of T1"
    assert in_russian(message) == "маржа счёта HOUSE вырастет на 1 250 000 руб. 15.01.2027: истечение срока по T1"


@pytest.mark.parametrize("name", ["1,250.5", "2026-03-02", "rates", "the ledger", "A and B", "{x}", "Клиент, север"])
def test_a_users_name_in_a_message_is_left_alone(name):
    assert in_russian(f"the book has no account {name}; check the spelling unless it is new") == (
        f"в портфеле нет счёта {name}; если он не новый, проверьте написание"
    )


def test_a_list_that_is_cut_says_so_in_russian():
    assert in_russian(f"no trade of this book is moved by {some(list('abcdefg'))}").endswith("a, b, c, d, e и ещё 2")


def test_joined_clauses_are_translated_one_by_one():
    assert in_russian("RUB rates +50.5 bp, USD -2.5%") == "ставки RUB +50,5 б. п., USD -2,5%"


def test_a_clause_is_not_mistaken_for_a_vaguer_template():
    message = (
        "a.csv: a cap's or a floor's Цена is taken for a premium already paid, and is left out of its NPV (1 trade: 7)"
    )
    assert in_russian(message).endswith("уплаченная премия и не входит в NPV (сделок: 1 — 7)")


def test_a_clause_may_follow_a_curves_name():
    message = "SOFR is 9.3% from 2026-12-03 to 2027-03-03, between 5.9% and 6.7%"
    assert in_russian(message) == "SOFR равна 9,3% с 03.12.2026 по 03.03.2027 при соседних 5,9% и 6,7%"


def test_an_unknown_message_stays_as_it_is():
    assert in_russian("something new in rates_2026-03-02.csv") == "something new in rates_2026-03-02.csv"


def test_english_is_untouched():
    assert translated("2 trades reached the file late: 1,250.5") == "2 trades reached the file late: 1,250.5"


def test_only_the_products_own_words_in_cells_are_translated():
    frame = pd.DataFrame({"account": ["new"], "status": ["new"], "scenario": ["shift"], "measure": ["fx_delta CNY"]})
    with using_language("ru"):
        cells = [cell_texts(column, {})[0] for _name, column in frame.items()]
    assert cells == ["new", "новая", "shift", "вал. дельта CNY"]


def test_each_market_has_its_own_term_for_margin():
    with using_language("ru", "futures"):
        assert heading("im", {}) == ("ГО", "руб.")
    with using_language("ru", "daily"):
        assert heading("im", {}) == ("нач. маржа", "руб.")


def test_a_sentence_writes_its_fields_in_the_language():
    with using_language("ru"):
        assert _("The change since {date}").format(date=dt.date(2026, 3, 2)) == "Изменение с 02.03.2026"
