"""Quotes and conventions that are edited in Python, without a file."""

import pandas as pd
import pytest

import kopeck
from tests.curves.made_up import INTERPOLATIONS, KEYRATE, RUONIA, quoted
from tests.messages import codes, problems_of

SWAPS = {"curve": "RUONIA", "instrument": "OIS"}


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_quote_is_replaced_or_added_and_the_first_market_stays(interpolation):
    market = kopeck.load_market(RUONIA, interpolation=interpolation)
    edited = market.with_quotes(SWAPS | {"tenor": ["12m", "5Y"], "quote": [14.4, 13.6]})
    tickets = [f"pay 1bn {tenor} RUONIA 14 payment_lag=0" for tenor in ("1Y", "2Y", "5Y")]
    assert edited.price(tickets)["par_rate"].tolist() == pytest.approx([14.4, 13.8, 13.6], abs=1e-8)
    assert market.price(tickets[0])["par_rate"].item() == pytest.approx(14.5, abs=1e-8)
    assert kopeck.curves(edited).summary["interpolation"].item() == interpolation


def test_a_new_curve_is_built_and_a_ledger_keeps_the_edited_quotes(tmp_path):
    edited = kopeck.load_market(RUONIA).with_quotes([KEYRATE, SWAPS | {"tenor": "2Y", "quote": 13.9}])
    assert edited.curves == ("RUONIA", "KEYRATE")
    with pytest.warns(kopeck.KopeckWarning):
        kopeck.daily("pay 1bn 2Y RUONIA 14 payment_lag=0", edited, ledger=tmp_path / "l.sqlite")
    assert kopeck.price(ledger=tmp_path / "l.sqlite").trades["par_rate"].item() == pytest.approx(13.9)


def test_quotes_that_would_not_be_used_are_refused_or_named():
    market, one = kopeck.load_market(RUONIA), SWAPS | {"tenor": "1Y", "quote": 14.4}
    assert codes(problems_of(market.with_quotes, one | {"date": "2026-03-03"})) == ["quotes-of-another-date"]
    assert codes(problems_of(market.with_quotes, one | {"tenor": ["1Y"], "quote": [1, 2]})) == ["uneven-columns"]
    assert problems_of(market.with_quotes, one | {"quote": 1440})
    assert problems_of(market.with_quotes, pd.DataFrame([one, one | {"quote": 14.3}]))
    for name in ("RUONIAA", "TONAR"):
        with pytest.warns(kopeck.KopeckWarning, match=name):
            market.with_quotes(one | {"curve": name})
    view = market.with_quotes(KEYRATE).with_path({"2026-04-24": 14})
    assert codes(problems_of(view.with_quotes, one)) == ["path-would-be-lost"]


def test_a_model_may_be_a_dict_with_the_keys_of_a_file():
    model = {"extends": "moex", "index": {"RUONIA": {"spot_lag": 0}}}
    market = kopeck.load_market(quoted("RUONIA", "OIS", {"1Y": 15.0}), model=model, interpolation="linear_zero")
    assert (market.model, market.discount("RUONIA", "1Y")) == ("custom", pytest.approx(1 / 1.15, abs=1e-12))
    model["index"]["RUONIA"]["spot_lag"] = 2
    edited = market.with_quotes(SWAPS | {"tenor": "1Y", "quote": 14.0})
    assert edited.discount("RUONIA", "1Y") == pytest.approx(1 / 1.14, abs=1e-12)
    for wrong, code in (({"extends": "moex", "indx": {}}, "unknown-key"), ({}, "incomplete-model")):
        assert codes(problems_of(kopeck.price, "pay 1bn 1Y RUONIA", RUONIA, model=wrong)) == [code]
