"""Terms that cannot be meant, the table of notionals, and what counts as an amendment."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest

import kopeck
from curves.model.files import load_model
from instruments.pricing.portfolio import read_portfolio
from instruments.trades.kinds import group_by_conventions
from instruments.trades.notionals import NOTIONALS, attach_notionals
from instruments.trades.reading import read_trades
from instruments.trades.table import changed_terms, find_positions, restore_trades
from marketdata.tables.read import read_table
from tests.cases import full_market, refusal, trades
from tests.instruments.markets import usual_snapshot

SWAP = {"product": "IRS", "start": "2021-02-17", "end": "2Y", "side": "pay", "notional": 1e9}
SWAP |= {"index": "KEYRATE", "rate": 4.5}
FORWARD = {"product": "FXFWD", "side": "buy", "pair": "USDRUB", "fx_rate": 77, "index": None, "rate": None}


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"amortisation": 2e8}, "column amortisation: repays more than the notional"),
        ({"amortisation": -1e6}, "column amortisation: is below zero"),
        ({"amortisation": 12.5}, "not a percentage"),
        ({"amortisation": "annuity"}, "column amortisation"),
        ({"amortisation": "linear", "notional_schedule": "2022-02-17=5e8"}, "keep one of the two"),
        ({"amortisation": "linear", "end": "2020-02-17"}, "is not after the start"),
        ({"amortisation": "linear", "notional": 0}, "must be above zero"),
        (FORWARD | {"amortisation": "linear"}, "only swaps, caps and floors amortise"),
        ({"notional_schedule": "2022-02-30=5e8"}, "cannot be read"),
        ({"notional_schedule": "half after a year"}, "cannot be read"),
        ({"notional_schedule": "2032-02-17=5e8"}, "the step of 2032-02-17 is after the trade's end"),
        ({"notional_schedule": "2022-02-17=5e8;2022-02-17=4e8"}, "the step of 2022-02-17 is given twice"),
        ({"notional_schedule": "2022-02-17=500"}, "give both in units of currency"),
        ({"roll": 32}, "unknown roll '32'"),
        ({"lookback": 1.5}, "must be a whole number of business days"),
        ({"lookback": 2, "index": "MOSPRIME3M"}, "column lookback: is for overnight rates"),
        ({"start": "1Y"}, "give the trade_date too"),
        ({"product": "FRA", "end": "3M"}, "KEYRATE is not known at a period's start"),
        ({"product": "FRA", "end": "3x6", "index": "MOSPRIME3M"}, "leave start blank"),
        ({"product": "BASIS"}, "column second_index: is blank, but BASIS needs it"),
        ({"product": "BASIS", "second_index": "SOFR"}, "a swap between two currencies is an XCCY"),
        ({"product": "CAP", "strike": 5}, "is buy or sell"),
        (FORWARD | {"fixing_rate": 78}, "one that settles at a fixing is an NDF"),
        (FORWARD | {"product": "NDF", "fixing_date": "2024-01-01"}, "column fixing_date: is after the end"),
        (FORWARD | {"product": "NDF", "settlement_currency": "GBP"}, "has no currency 'GBP'"),
    ],
)
def test_refusals(terms, message):
    assert message in refusal(kopeck.price, trades(SWAP | terms), full_market())


def test_terms_that_a_product_has_no_use_for_are_named():
    book = trades(
        SWAP | FORWARD | {"stub": "long_back", "fixing_date": "2023-02-15", "observation_shift": "no"},
        SWAP | {"pair": "USDRUB"},
    )
    assert [text.split()[0] for text in kopeck.price(book, full_market()).warnings] == ["stub", "pair", "fixing_date"]


XCCY = {"product": "XCCY", "pair": "USDRUB", "fx_rate": 75, "notional": 1e7}
FRA = {"product": "FRA", "index": "MOSPRIME3M", "end": "3M"}


@pytest.mark.parametrize(
    ("terms", "warning"),
    [
        (FORWARD | {"payment_lag": 2}, "payment_lag is ignored"),
        ({"observation_shift": "yes"}, "observation_shift is ignored"),
        ({"product": "BASIS", "second_index": "RUONIA", "rate": None, "fixed_frequency": "3M"}, "fixed_frequency is"),
        (XCCY | {"index": None, "foreign_rate": 0.5, "lookback": 2}, "lookback is ignored"),
        (XCCY | {"index": "SOFR", "settlement_currency": "RUB"}, "settlement_currency is ignored"),
        ({"settlement_currency": "USD"}, "settlement_currency is ignored"),
        ({"settlement_currency": "RUB"}, ""),
        ({"index": "RUONIA", "end": "1Y", "amortisation": "linear"}, "amortisation does nothing"),
        ({"amortisation": "linear"}, ""),
        ({"amortisation": "linear", "float_frequency": "1M", "end": "2021-07-19"}, "amortisation repays a part within"),
        ({"amortisation": "linear", "float_frequency": "1M", "end": "2021-07-19", "roll": 17}, ""),
        (FRA | {"fixed_day_count": "30/360", "float_day_count": "ACT/360"}, "fixed_day_count is ignored"),
        (FRA | {"fixed_day_count": "ACT/360", "float_day_count": "ACT/360"}, ""),
        (FRA | {"end": "6M"}, "MOSPRIME3M fixes once"),
    ],
)
def test_a_term_that_the_others_leave_without_effect_is_named(terms, warning):
    notes = read_portfolio(trades(SWAP | terms), usual_snapshot()).notes
    assert [note.message[: len(warning)] for note in notes] == [warning] * bool(warning)


def test_one_payment_on_a_rate_that_fixes_in_advance_is_warned_of():
    book = trades({"end": "3M"}, {"end": "2Y"}, **SWAP | {"index": "MOSPRIME3M", "float_frequency": "1T"})
    (warning,) = kopeck.price(book, full_market()).warnings
    assert warning.endswith("fixes once for the whole term and is not compounded: X1")


def test_a_roll_that_only_names_the_business_day_rule_changes_nothing():
    prices = kopeck.price(trades({}, {"roll": "Modified Following"}, **SWAP), full_market()).trades
    assert prices["npv"].nunique() == 1


def test_a_pair_that_a_swap_has_no_use_for_does_not_part_it_from_its_kind():
    table = read_trades(trades({"pair": "AAABBB"}, {"pair": "USDRUB"}, {}, **SWAP))
    assert [kind.pair for kind, _ in group_by_conventions(table, load_model("moex", dt.date(2026, 3, 2)))] == [""]


def test_russian_headers_are_read_and_yield_to_the_plainer_ones():
    book = trades(SWAP).rename(columns={"id": "№ сделки", "rate": "Фикс. ставка, %", "index": "Плавающая ставка"})
    both = book.assign(**{"Индекс": "KEYRATE", "Плавающая ставка": 4.25})
    for table in (read_trades(book), read_trades(both)):
        assert (table["id"][0], table["rate"][0], table["index"][0]) == ("X0", 4.5, "KEYRATE")


def test_many_unknown_indices_are_one_refusal():
    book = trades(SWAP).loc[np.zeros(3000, dtype=int)].assign(id=range(3000), index=[f"I{at}" for at in range(3000)])
    assert "2,950 more rows" in refusal(kopeck.price, book, full_market())


def scheduled(*steps):
    table = read_trades(trades({}, {}, {"amortisation": "linear"}, **SWAP))
    notionals = read_table(pd.DataFrame(steps, columns=["id", "date", "notional"]), NOTIONALS)
    attach_notionals(table, notionals)
    notionals.raise_problems()
    return table


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (("X9", "2022-02-17", 1e8), "has no trade 'X9'"),
        (("X0", "2022-05-17", -1e8), "is below zero"),
        (("X0", "2022-02-17", 1e8), "duplicate id and date"),
        (("X2", "2022-02-17", 1e8), "amortises in its own row too"),
    ],
)
def test_faulty_notionals_are_refused_on_their_own_row(step, message):
    assert "row 3" in (text := refusal(scheduled, ("X0", "2022-02-17", 5e8), step))
    assert message in text


def unchanged(before, after):
    at = find_positions(after["id"], before["id"])
    return ~np.logical_or.reduce([at < 0, *changed_terms(before, after, at).values()])


def test_a_schedule_travels_with_its_trade():
    table = scheduled(("X1", "2022-08-17", 123456789.01), ("X1", "2022-02-17", 5e8))
    assert table["notional_schedule"].tolist() == ["", "2022-02-17=500000000;2022-08-17=123456789.01", ""]
    plain = read_trades(trades(SWAP, id="P"))
    joined = pd.concat([table.take(np.array([False, True, True])).frame, plain.frame])[list(table.headers)]
    stored = restore_trades(pd.read_parquet(io.BytesIO(joined.to_parquet())), "stored", np.arange(3))
    assert unchanged(table, stored).tolist() == [True, True, False]
    assert unchanged(plain, stored).tolist() == [False, False, True]
    assert unchanged(table, read_trades(table.frame)).all()
    assert unchanged(table, scheduled(("X1", "2022-02-17", 5e8))).tolist() == [True, False, True]


def test_a_start_that_was_stored_as_a_date_is_the_same_term():
    table = read_trades(trades(SWAP))
    old = restore_trades(table.frame.assign(start=pd.to_datetime(["2021-02-17"])), "stored", table.rows)
    assert unchanged(old, table).all()


def test_recording_an_exercise_or_a_fixing_is_no_amendment_but_changing_it_is():
    call = SWAP | FORWARD | {"product": "CALL", "fx_rate": None, "strike": 77}
    before = read_trades(trades({}, {"exercised": "yes"}, {"fixing_rate": 78}, **call))
    after = read_trades(
        trades({"exercised": "yes", "fixing_rate": 78}, {"exercised": "no"}, {"fixing_rate": 76}, **call)
    )
    changed = changed_terms(before, after, find_positions(after["id"], before["id"]))
    assert {name: np.flatnonzero(rows).tolist() for name, rows in changed.items()} == {
        "fixing_rate": [2],
        "exercised": [1],
    }
