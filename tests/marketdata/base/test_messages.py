import datetime as dt
import pickle

import numpy as np

from marketdata.base.messages import counted, format_list, naming_flags, note, phrase, problem, suggest, warning
from reports.language import using_language


def test_a_message_names_the_argument_in_python_and_the_flag_on_the_command_line():
    message = problem("example", "give {arg.date_order}, or {arg.method:fhs}")
    assert str(message) == 'give date_order=, or method="fhs"'
    with naming_flags():
        assert str(message) == "give --date-order, or --method fhs"


def test_russian_changes_numbers_dates_and_phrases_but_not_a_users_text():
    fields = {"amount": 1250.5, "date": dt.date(2026, 3, 2), "name": "row {row}", "ids": format_list(["1.5", "b"], 1)}
    message = note("example", "{amount:,.1f} {date} {name} {ids}", **fields).at("a.csv", 3)
    assert str(message) == "a.csv, row 3: 1,250.5 2026-03-02 row {row} 1.5 and 1 more"
    with using_language("ru"):
        assert str(message) == "a.csv, строка 3: 1\N{NO-BREAK SPACE}250,5 02.03.2026 row {row} 1.5 и ещё 1"


def test_more_words_around_a_message_keep_its_code_fields_and_place():
    inner = problem("example", "{name!r} is unknown", name=np.str_("x")).at("a.csv", 3, "index")
    outer = inner.within(phrase("on {day}, {message}", day=7))
    assert (outer.code, outer.fields["name"]) == ("example", "x")
    assert str(outer) == "a.csv, row 3, column index: on 7, 'x' is unknown"


def test_messages_are_equal_by_code_level_and_words():
    def made(n):
        return warning("example", "{trades} moved", trades=counted("{n} trade", "{n:,} trades", n))

    assert [str(made(n)) for n in (1, 1000)] == ["1 trade moved", "1,000 trades moved"]
    assert len({made(1), pickle.loads(pickle.dumps(made(1))), made(2), made(1).with_level("note")}) == 3


def test_a_suggestion_is_the_nearest_word_or_all_of_them():
    assert suggest("ruona", ["RUONIA", "SOFR"]).fields == {"nearest": "RUONIA"}
    assert list(suggest("xyz", ["RUONIA", "SOFR"]).fields["choices"]) == ["RUONIA", "SOFR"]
