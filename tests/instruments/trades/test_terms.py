"""Terms that cannot be meant, the table of notionals, and what counts as an amendment."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest

import kopeck
from curves.model.files import load_model
from instruments.base.cells import find_positions
from instruments.pricing.portfolio import read_portfolio
from instruments.trades.groups import group_by_conventions
from instruments.trades.notionals import attach_notionals
from instruments.trades.reading import read_trades
from instruments.trades.table import NOTIONALS, changed_terms, restore_trades
from marketdata.tables.read import read_table
from tests.cases import full_market, trades
from tests.instruments.markets import faults, usual_snapshot
from tests.messages import codes, only, problems_of

SWAP = {"product": "IRS", "start": "2021-02-17", "end": "2Y", "side": "pay", "notional": 1e9}
SWAP |= {"index": "KEYRATE", "rate": 4.5}
FORWARD = {"product": "FXFWD", "side": "buy", "pair": "USDRUB", "fx_rate": 77, "index": None, "rate": None}


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({"amortisation": 2e8}, "amortisation amortisation-too-large"),
        ({"amortisation": -1e6}, "amortisation negative-amortisation"),
        ({"amortisation": 12.5}, "amortisation amortisation-too-small"),
        ({"amortisation": "annuity"}, "amortisation bad-number"),
        ({"amortisation": "linear", "notional_schedule": "2022-02-17=5e8"}, "amortisation two-notional-schedules"),
        ({"amortisation": "linear", "end": "2020-02-17"}, "end end-before-start"),
        ({"amortisation": "linear", "notional": 0}, "notional not-positive"),
        (FORWARD | {"amortisation": "linear"}, "amortisation notional-cannot-change"),
        ({"notional_schedule": "2022-02-30=5e8"}, "notional_schedule bad-notional-schedule"),
        ({"notional_schedule": "half after a year"}, "notional_schedule bad-notional-schedule"),
        ({"notional_schedule": "2032-02-17=5e8"}, "notional_schedule step-after-end"),
        ({"notional_schedule": "2022-02-17=5e8;2022-02-17=4e8"}, "notional_schedule duplicate-step"),
        ({"notional_schedule": "2022-02-17=500"}, "notional_schedule schedule-wrong-unit"),
        ({"roll": 32}, "roll unknown-choice"),
        ({"lookback": 1.5}, "lookback bad-lag"),
        ({"lookback": 2, "index": "MOSPRIME3M"}, "lookback needs-overnight-rate"),
        ({"start": "1Y"}, "start tenor-needs-trade-date"),
        ({"product": "FRA", "end": "3M"}, "index fra-needs-term-rate"),
        ({"product": "FRA", "end": "3x6", "index": "MOSPRIME3M"}, "end start-given-twice"),
        ({"product": "BASIS"}, "second_index missing-column"),
        ({"product": "BASIS", "second_index": "SOFR"}, "second_index index-currency-mismatch"),
        ({"product": "CAP", "strike": 5}, "side wrong-side"),
        (FORWARD | {"fixing_rate": 78}, "fixing_rate fixing-on-delivered-trade"),
        (FORWARD | {"product": "NDF", "fixing_date": "2024-01-01"}, "fixing_date fixing-after-end"),
        (FORWARD | {"product": "NDF", "settlement_currency": "GBP"}, "settlement_currency unknown-currency"),
    ],
)
def test_refusals(terms, expected):
    assert expected in faults(kopeck.price, trades(SWAP | terms), full_market())


def test_terms_that_a_product_has_no_use_for_are_named():
    book = trades(
        SWAP | FORWARD | {"stub": "long_back", "fixing_date": "2023-02-15", "observation_shift": "no"},
        SWAP | {"pair": "USDRUB"},
    )
    notes = read_trades(book).notes
    assert codes(notes) == ["unused-term"] * 3
    assert [each.fields["column"] for each in notes] == ["pair", "stub", "fixing_date"]


XCCY = {"product": "XCCY", "pair": "USDRUB", "fx_rate": 75, "notional": 1e7}
FRA = {"product": "FRA", "index": "MOSPRIME3M", "end": "3M"}


@pytest.mark.parametrize(
    ("terms", "warning"),
    [
        (FORWARD | {"payment_lag": 2}, "unused-term payment_lag"),
        ({"observation_shift": "yes"}, "unused-term observation_shift"),
        (
            {"product": "BASIS", "second_index": "RUONIA", "rate": None, "fixed_frequency": "3M"},
            "unused-term fixed_frequency",
        ),
        (XCCY | {"index": None, "foreign_rate": 0.5, "lookback": 2}, "unused-term lookback"),
        (XCCY | {"index": "SOFR", "settlement_currency": "RUB"}, "unused-term settlement_currency"),
        ({"settlement_currency": "USD"}, "settlement-currency-ignored"),
        ({"settlement_currency": "RUB"}, ""),
        ({"index": "RUONIA", "end": "1Y", "amortisation": "linear"}, "amortisation-has-no-effect"),
        ({"amortisation": "linear"}, ""),
        ({"amortisation": "linear", "float_frequency": "1M", "end": "2021-07-19"}, "amortisation-in-first-week"),
        ({"amortisation": "linear", "float_frequency": "1M", "end": "2021-07-19", "roll": 17}, ""),
        (FRA | {"fixed_day_count": "30/360", "float_day_count": "ACT/360"}, "unused-term fixed_day_count"),
        (FRA | {"fixed_day_count": "ACT/360", "float_day_count": "ACT/360"}, ""),
        (FRA | {"end": "6M"}, "term-rate-fixes-once"),
    ],
)
def test_a_term_that_the_others_leave_without_effect_is_named(terms, warning):
    notes = read_portfolio(trades(SWAP | terms), usual_snapshot()).notes
    assert [f"{each.code} {each.fields.get('column', '')}".strip() for each in notes] == [warning] * bool(warning)


def test_one_payment_on_a_rate_that_fixes_in_advance_is_warned_of():
    book = trades({"end": "3M"}, {"end": "2Y"}, **SWAP | {"index": "MOSPRIME3M", "float_frequency": "1T"})
    assert list(only(kopeck.price(book, full_market()), "term-rate-fixes-once").fields["trades"]) == ["X1"]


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
    assert only(problems_of(kopeck.price, book, full_market()), "more-problems").fields["more"].fields["n"] == 2950


def scheduled(*steps):
    table = read_trades(trades({}, {}, {"amortisation": "linear"}, **SWAP))
    notionals = read_table(pd.DataFrame(steps, columns=["id", "date", "notional"]), NOTIONALS)
    attach_notionals(table, notionals)
    notionals.raise_problems()
    return table


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (("X9", "2022-02-17", 1e8), "unknown-trade"),
        (("X0", "2022-05-17", -1e8), "negative-notional-step"),
        (("X0", "2022-02-17", 1e8), "duplicate-row"),
        (("X2", "2022-02-17", 1e8), "two-notional-schedules"),
    ],
)
def test_faulty_notionals_are_refused_on_their_own_row(step, expected):
    assert only(problems_of(scheduled, ("X0", "2022-02-17", 5e8), step), expected).row == 3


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
