"""A desk's limits, in each command that takes them."""

import pandas as pd
import pytest

import kopeck
from tests.cases import MOEX, NCC, market_of, ois, trades
from tests.margin.otc.planning.test_stress import FORWARD, roubles, scenarios
from tests.margin.otc.test_margin import PARAMS
from tests.messages import only, problems_of

MEASURES = ["im", "call", "dv01", "fx_delta", "stress_loss"]
DOLLAR_FALLS = scenarios(("down", "USDRUB", "", -20), ("up", "USDRUB", "", 5))


def limits(*rows):
    return pd.DataFrame(rows, columns=["account", "measure", "limit", "currency"][: len(rows[0]) if rows else 3])


EVERY_MEASURE = limits(*((("*", measure, 1e7, "")) for measure in MEASURES), ("A", "fx_delta", 5e5, "USD"))


def margin(book, **options):
    return kopeck.margin(book, market_of(NCC), PARAMS, collateral=roubles(1e6), **options)


def test_each_measure_is_what_it_says():
    result, dollars = (
        margin(FORWARD, limits=EVERY_MEASURE, scenarios=DOLLAR_FALLS),
        market_of(NCC).discount("USDLIBOR", "1Y") * 1e6,
    )
    found, im = result.limits.set_index("measure"), result.accounts["im"][0]
    expected = {
        "im": im,
        "call": im - 1e6,
        "dv01": abs(result.deltas["delta"].sum()),
        "fx_delta": 75.4 * dollars,
        "stress_loss": 0.2 * 75.4 * dollars,
        "fx_delta USD": dollars,
    }
    assert found["value"].to_dict() == pytest.approx(expected)
    assert found["used"]["fx_delta USD"] == pytest.approx(100 * dollars / 5e5)
    assert found.index[found["breached"]].sort_values().tolist() == ["fx_delta", "fx_delta USD", "stress_loss"]
    assert len(only(result, "limit-breached").fields["breaches"]) == 3


def test_a_what_if_holds_the_limits_against_the_book_with_its_orders():
    options = {"limits": EVERY_MEASURE, "scenarios": DOLLAR_FALLS}
    orders = pd.concat([FORWARD.assign(id="more", notional=3e6), FORWARD.assign(id="new", account="B", side="sell")])
    answer = kopeck.what_if(FORWARD, orders, market_of(NCC), PARAMS, collateral=roubles(1e6), **options)
    full = margin(pd.concat([FORWARD, orders.assign(vm_accumulated=0.0)]), **options)
    pd.testing.assert_frame_equal(answer.limits, full.limits)


def test_stress_gives_todays_limits():
    options = {"limits": EVERY_MEASURE, "scenarios": DOLLAR_FALLS}
    found = kopeck.stress(FORWARD, market_of(NCC), PARAMS, collateral=roubles(1e6), **options)
    pd.testing.assert_frame_equal(found.limits, margin(FORWARD, **options).limits)


def test_an_accounts_own_limit_outranks_that_of_all_and_a_stranger_is_named():
    book = pd.concat([FORWARD, FORWARD.assign(id="B", account="B")])
    result = margin(book, limits=limits(("B", "call", 0), ("*", "call", 1e9), ("Z", "im", 1)))
    assert result.limits[["account", "limit", "breached"]].to_numpy().tolist() == [
        ["A", 1e9, False],
        ["B", 0, True],
        ["Z", 1, False],
    ]
    assert list(only(result, "limit-on-unknown-account").fields["accounts"]) == ["Z"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("A", "var", 1)], ("unknown-choice", 2, "measure")),
        ([("A", "im", -1)], ("negative-limit", 2, "limit")),
        ([("A", "im", None)], ("blank-cell", 2, "limit")),
        ([("A", "im", 1), ("A", "IM", 2)], ("duplicate-row", 3, "measure")),
        ([("A", "im", 1, "USD")], ("limit-currency-not-allowed", 2, "currency")),
        ([("A", "dv01", 1, "XYZ")], ("unknown-currency", 2, "currency")),
        ([], ("no-limits", None, "")),
    ],
)
def test_a_faulty_file_of_limits_books_nothing(tmp_path, rows, expected):
    inputs, ledger = (trades(ois()), market_of(MOEX), MOEX / "params.toml"), tmp_path / "ledger.sqlite"
    (found,) = problems_of(kopeck.daily, *inputs, ledger=ledger, limits=limits(*rows))
    assert (found.code, found.row, found.column) == expected
    assert not ledger.exists()
