"""A user's own path for the key rate, as a market and as a move."""

import datetime as dt
from functools import cache

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.curves.made_up import INTERPOLATIONS, KEYRATE, RUONIA, TODAY, fixed, quoted
from tests.messages import codes, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
FX = pd.concat([quoted("USDRUB", "SPOT", {"": 80.0}), quoted("USDRUB", "FXSWAP", {"6M": 4.2, "1Y": 8.0})])
QUOTES = [RUONIA, KEYRATE, FX, fixed("KEYRATE", 15.0)]
VIEW = {"2026-04-24": 14.0, "2026-07-24": 12.5}
"""These take effect on 27 April and 27 July. The meetings after them do so on 22 June and 14 September."""
SWAP = "pay 1bn 2Y KEYRATE 14"


@cache
def market(interpolation="log_linear"):
    return kopeck.load_market(QUOTES, interpolation=interpolation)


def log_gap(view, base, curve, start, end):
    first, last = (np.log(base.discount(curve, each) / view.discount(curve, each)) for each in (start, end))
    return (last - first) / (dt.date.fromisoformat(end) - dt.date.fromisoformat(start)).days


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_the_forwards_become_the_levels_and_then_keep_the_last_gap(interpolation):
    base = market(interpolation)
    view = base.with_path(VIEW)
    starts, ends = ["2026-04-27", "2026-06-26", "2026-07-27"], ["2026-07-27", "2026-06-29", "2026-09-14"]
    assert view.rate("KEYRATE", starts, ends) == pytest.approx([14.0, 14.0, 12.5], abs=1e-9)
    assert view.discount("KEYRATE", "2026-04-27") == pytest.approx(base.discount("KEYRATE", "2026-04-27"), abs=1e-15)
    last = log_gap(view, base, "KEYRATE", "2026-07-27", "2026-09-14")
    for curve in ("KEYRATE", "RUONIA"):
        assert log_gap(view, base, curve, "2026-09-14", "2031-01-01") == pytest.approx(last, rel=1e-8)
    assert view.discount("USD@RUB", "1Y") == base.discount("USD@RUB", "1Y")
    path = view.meetings.query("curve == 'KEYRATE'")
    assert path["rate"][1:4].tolist() == pytest.approx([14.0, 14.0, 12.5])
    assert path["market_rate"].tolist() == base.meetings.query("curve == 'KEYRATE'")["rate"].tolist()


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_as_a_move_the_markets_own_path_gives_no_gain(interpolation):
    book = kopeck.load_book(SWAP, market(interpolation))
    own = market(interpolation).meetings.query("curve == 'KEYRATE'").set_index("meeting")["rate"]
    assert book.what_if(path=own.to_dict()).accounts["npv_change"].item() == pytest.approx(0, abs=1e-4)
    # One more percent from 27 April to 22 June alone is 56 days' interest, which the par coupon of a FRA shows.
    fra = kopeck.load_book("pay 1bn 2026-04-27x2026-06-22 KEYRATE", market(interpolation))
    gain = fra.what_if(path={own.index[1]: own.iloc[1] + 1, own.index[2]: own.iloc[2]}).accounts["npv_change"].item()
    discount = market(interpolation).discount("RUONIA", "2026-06-22") * np.exp(-0.01 * 56 / 365)
    assert gain == pytest.approx(1e9 * 0.01 * 56 / 365 * discount, rel=1e-5)


def test_every_form_of_a_path_gives_the_same_price(tmp_path):
    (tmp_path / "view.csv").write_text("meeting,rate\n2026-07-24,12.5\n2026-04-24,14\n")
    forms = [VIEW, tmp_path / "view.csv", ["2026-04-27=14%", "24.07.2026=12,5"]]
    expected = market().with_path({"2026-03-20": 20}).with_path(VIEW).price(SWAP)["npv"].item()
    assert expected < market().price(SWAP)["npv"].item() - 1e6
    for form in forms:
        priced = kopeck.price(SWAP, QUOTES, path=form)
        assert (priced.trades["npv"].item(), "own-path" in codes(priced)) == (pytest.approx(expected, abs=1e-4), True)


@pytest.mark.parametrize(
    ("path", "code"),
    [
        ({"2026-04-23": 14}, "unknown-meeting"),
        ({"2026-02-13": 14}, "unknown-meeting"),
        ({"2026-04-24": 0.14}, "implausible-path-rate"),
        ({"2026-04-24": float("nan")}, "implausible-path-rate"),
        ({"2026-04-24": "cut"}, "bad-path"),
        (14, "bad-path"),
        (["2026-04-24=14", "2026-04-27=13"], "repeated-meeting"),
    ],
)
def test_a_bad_path_is_refused(path, code):
    assert codes(problems_of(market().with_path, path)) == [code]


def test_a_path_is_kept_or_refused_wherever_curves_are_built_again(tmp_path):
    view = market().with_path(VIEW)
    assert codes(problems_of(view.bump)) == ["path-would-be-lost"]
    assert codes(problems_of(kopeck.curves, view, compare=TODAY)) == ["path-would-be-lost"]
    assert codes(problems_of(kopeck.daily, SWAP, view, ledger=tmp_path / "l.sqlite")) == ["path-would-be-lost"]
    plain, on_view = (each.price(SWAP, greeks=True).iloc[0] for each in (market(), view))
    assert abs(on_view["carry"] - plain["carry"]) < abs(on_view["npv"] - plain["npv"]) / 100
    # The view lowers all later rates by about one percent, so each quote's delta is discounted less.
    quotes = [kopeck.risk(SWAP, each, by="quote").deltas.query("curve == 'KEYRATE'") for each in (market(), view)]
    assert 1.003 < quotes[1]["delta"].sum() / quotes[0]["delta"].sum() < 1.03
