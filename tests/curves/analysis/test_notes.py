"""Every quote is used, left out by a rule, or warned of. A conflict between files stops only the runs that need it."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from marketdata.base.messages import format_list
from tests.cases import NCC, ois, quotes_of, trades
from tests.curves.calibration.test_fx_carry import quotes
from tests.curves.made_up import ESTR, EURIBOR, KEYRATE, RUONIA, fixed, quoted
from tests.messages import codes, only, problems_of

SWAP = trades(ois())


@pytest.mark.parametrize(
    ("extra", "code"),
    [
        (quoted("RUONIA", "FRA", {"3x6": 14.7}), "unusable-quotes"),
        (quoted("RUONIA", "BASIS", {"1Y": 10}), "unusable-quotes"),
        (quoted("RUONIA", "XCCY", {"1Y": 14}), "unusable-quotes"),
        (quoted("RUONIA", "IRS", {"1Y": 14.4}), "quote-without-pillar"),
        (quoted("RUONIA", "OIS", {("2026-02-16", "2026-03-23"): 15.3}), "quote-without-pillar"),
        (quoted("RUONIA", "FUTURE", {("2026-01-21", "2026-02-18"): 85}), "quote-without-pillar"),
    ],
)
def test_a_quote_left_out_of_the_books_curve_is_warned_of(extra, code):
    found = only(kopeck.price(SWAP, [RUONIA, extra]), code)
    (name,) = found.fields.get("quotes") or [found.fields["quote"]]
    assert found.level == "warning"
    assert name.split()[:2] == ["RUONIA", extra["instrument"][0]]


def test_each_unused_quote_has_its_own_reason_in_plain_text():
    extras = [quoted("RUONIA", kind, {tenor: 14}) for kind, tenor in (("FRA", "3x6"), ("BASIS", "1Y"), ("XCCY", "1Y"))]
    begun = quoted("RUONIA", "OIS", {("2026-02-16", "2026-03-23"): 15.3})
    reasons = kopeck.curves([RUONIA, *extras, begun]).quotes.query("not used").set_index("instrument")["reason"]
    expected = {"FRA": "term index", "BASIS": "overnight curve", "XCCY": "takes no XCCY", "OIS": "began before"}
    assert all(words in reasons[kind] for kind, words in expected.items())


def test_quotes_under_a_mistyped_curve_are_warned_of_with_their_row():
    found = only(kopeck.price(SWAP, [RUONIA, quoted("RUONIA OIS curve", "OIS", {"5Y": 13})]), "misspelt-curve")
    assert (found.level, found.fields["nearest"]) == ("warning", "RUONIA")
    assert found.row is not None


def test_a_rule_or_another_books_curve_raises_no_warning():
    extras = [quoted("RUONIA", "FIXING", {"1M": 15}), ESTR, quoted("ESTR", "FRA", {"3x6": 2})]
    assert not kopeck.price(SWAP, [RUONIA, *extras]).warnings


@pytest.mark.parametrize(
    ("extra", "fields"),
    [
        (quoted("EURRUB", "FXSWAP", {"1M": 1.3}, "2024-10-10"), {"model": "moex", "pair": "EURRUB"}),
        (quoted("RUBEUR", "FXSWAP", {"1M": -0.0001}, "2024-10-10"), {"pair": "EURRUB"}),
        (quoted("EURUSD", "OIS", {"2Y": 3}, "2024-10-10"), {"instruments": format_list(["FXSWAP", "XCCY", "BASIS"])}),
    ],
)
def test_a_quote_left_out_of_the_books_pair_is_warned_of(extra, fields):
    book = trades(product="FXFWD", end="2024-12-02", side="buy", notional=1e6, pair="EURRUB", fx_rate=106)
    assert only(kopeck.price(book, [quotes(), extra]), "unusable-quotes").fields["reason"].fields == fields
    assert "unusable-quotes" not in codes(kopeck.price(trades(ois(start="2024-10-11", end="1Y")), [quotes(), extra]))


def test_a_fixing_under_a_mistyped_index_is_warned_of():
    found = only(kopeck.price(SWAP, [RUONIA, fixed("KEYRAT", 15)]), "misspelt-index")
    assert (found.level, found.fields["nearest"]) == ("warning", "KEYRATE")
    assert not kopeck.price(SWAP, [RUONIA, fixed("EURIBOR12M", 2), fixed("SARON", 0.1)]).warnings


def test_a_market_without_roubles_points_to_the_ois_model():
    assert codes(kopeck.curves(ESTR), "warning") == ["default-model-without-roubles"]
    assert not kopeck.curves(ESTR, model="moex").warnings
    assert not kopeck.curves([ESTR, RUONIA]).warnings


def conflicts(call, *arguments, **options):
    found = problems_of(call, *arguments, **options)
    return [str(each.fields["series"]) for each in found if each.code == "market-conflict"]


def test_a_conflict_is_refused_only_where_it_is_used():
    spot = quoted("USDRUB", "SPOT", {"": 80})
    files = [RUONIA, KEYRATE, KEYRATE[:1].assign(quote=15.1), spot, spot.assign(quote=81)]
    assert not kopeck.price(SWAP, files, model="ois").warnings
    assert conflicts(kopeck.price, trades(ois(product="IRS", index="KEYRATE")), files) == ["KEYRATE IRS 3M"]
    dollars = quoted("SOFR", "OIS", {"1Y": 4, "3Y": 4})
    assert conflicts(kopeck.price, trades(ois(index="SOFR", pool="USD", rate=4)), [*files, dollars]) == ["USDRUB SPOT"]
    key_rates = [RUONIA, KEYRATE, fixed("KEYRATE", 15.5), fixed("KEYRATE", 16)]
    (series,) = conflicts(kopeck.load_market, key_rates, interpolation="meetings")
    assert "KEYRATE" in series


FUTURE = quoted("EURIBOR", "FUTURE", {("2026-03-18", "2026-06-17"): 97.8}).assign(convexity=0.5)
GIVEN = pd.DataFrame({"date": "2026-03-02", "curve": "SOFR", "tenor": ["1Y", "2029-01-15"], "zero": 4})
OFFICIAL = quoted("USDRUB", "OFFICIAL", {"": 77}, "2025-12-30")


@pytest.mark.parametrize(
    "files",
    [[quotes_of(NCC)], [quotes()], [ESTR, EURIBOR, FUTURE, GIVEN], [RUONIA.assign(date="2026-01-05"), OFFICIAL]],
    ids=["borrowed quotes", "pools", "dated", "a holiday"],
)
def test_the_quotes_table_loads_back(files, tmp_path):
    first = kopeck.curves(files)
    first.quotes.to_csv(tmp_path / "quotes.csv", index=False)
    second = kopeck.curves(tmp_path / "quotes.csv")
    pd.testing.assert_frame_equal(second.points, first.points, atol=1e-9, rtol=0)
    pd.testing.assert_frame_equal(second.fx_rates, first.fx_rates)
    assert second.warnings == first.warnings


def test_caps_at_no_volatility_are_warned_of_and_a_lone_zero_is_refused():
    cap = trades(
        product="CAP", pool="RUB", side="buy", notional=1e9, index="KEYRATE", end="1Y", strike=20, start="2026-04-03"
    )
    result = kopeck.margin(cap, [RUONIA, KEYRATE, quoted("KEYRATE", "NVOL", {"1Y": 0})])
    assert result.accounts["mtm"].tolist() == [0]
    assert np.isfinite(result.accounts["im"]).all()
    assert only(result, "zero-normal-volatility").fields["index"] == "KEYRATE"
    problems = problems_of(kopeck.curves, [RUONIA, quoted("RUONIA", "NVOL", {"1Y": 0, "2Y": 250})])
    assert only(problems, "implausible-volatility").fields["quote"] == "RUONIA NVOL 1Y"
