"""What a quant reads from a loaded market: rates, its summary, and two dates side by side."""

from functools import cache

import pandas as pd
import pytest

import kopeck
from tests.curves.made_up import KEYRATE, RUONIA, fixed
from tests.messages import only, problems_of

KEY_RATES = pd.concat([fixed("KEYRATE", 16, "2025-12-22"), fixed("KEYRATE", 15.5, "2026-02-16")])


@cache
def market():
    return kopeck.load_market([RUONIA, KEYRATE, KEY_RATES])


def test_a_key_rate_coupon_is_an_average_where_the_forward_compounds():
    assert market().rate("KEYRATE", "2026-03-03", "2026-06-03") == pytest.approx(15.0, abs=1e-9)
    assert market().forward("KEYRATE", "2026-03-03", "2026-06-03") > 15.25
    assert market().rate("RUONIA", "2026-03-03", ["2026-09-03", "2027-03-03"]) == pytest.approx([14.8, 14.5])


def test_a_coupon_that_has_begun_takes_the_fixings():
    tonight = market().forward("KEYRATE", "2026-03-02", "2026-03-03")
    expected = (16 * 14 + 15.5 * 14 + tonight) / 29
    assert market().rate("ключевая ставка", "2026-02-02", "2026-03-03") == pytest.approx(expected, abs=1e-9)
    assert only(problems_of(market().rate, "KEYRAT", "1M", "2M"), "unknown-index").fields["name"] == "KEYRAT"


def test_two_dates_side_by_side(tmp_path):
    before = [each.assign(date="2026-02-27", quote=each["quote"] + 0.25) for each in (RUONIA, KEYRATE)]
    result = kopeck.curves([RUONIA, KEYRATE, KEY_RATES, *before], compare="2026-02-27")
    alone = kopeck.curves([*before, KEY_RATES])
    assert result.quotes["quote_change"].tolist() == pytest.approx([-0.25] * 11)
    assert result.points["zero_change_bp"].tolist() == pytest.approx(
        100 * (result.points["zero"] - alone.points["zero"])
    )
    assert result.meetings["rate_compared"].tolist() == alone.meetings["rate"].tolist()
    assert (
        result.changes["zero_1y_change_bp"].tolist() == result.points.query("tenor == '1Y'")["zero_change_bp"].tolist()
    )
    assert result.save(tmp_path)[-1].stat().st_size > 10_000
    found = only(problems_of(kopeck.curves, RUONIA, compare="2026-02-26"), "no-quotes-on-date")
    assert str(found.fields["date"]) == "2026-02-26"


def test_a_market_shows_its_curves_and_the_path():
    assert all(text in shown for text in ("RUONIA", "2026-03-20") for shown in (str(market()), market()._repr_html_()))
