"""A term index that is projected over its own tenor."""

import pandas as pd
import pytest

import kopeck
from instruments.pricing import sensitivities
from tests.cases import trades
from tests.curves.made_up import ESTR, EURIBOR, INTERPOLATIONS, TODAY, quoted
from tests.messages import codes, problems_of

QUOTES = [ESTR, EURIBOR, quoted("EURRUB", "SPOT", {"ON": 90})]


def model(folder, index="EURIBOR3M"):
    (folder / "model.toml").write_text(f'extends = "ncc-2020"\nindex.{index}.projected_over = "tenor"')
    return folder / "model.toml"


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_a_quoted_swap_stays_at_par(tmp_path, interpolation):
    market = kopeck.load_market(QUOTES, model=model(tmp_path), interpolation=interpolation)
    rates = market.price([f"pay 1bn {tenor} EURIBOR3M" for tenor in ("1Y", "2Y", "5Y")])["par_rate"]
    assert rates.tolist() == pytest.approx([2.25, 2.35, 2.6], abs=1e-8)


@pytest.mark.parametrize(("start", "until"), [("2027-03-10", "2027-06-10"), ("2027-02-26", "2027-05-31")])
def test_a_short_period_takes_the_rate_of_the_whole_tenor(tmp_path, start, until):
    market = kopeck.load_market(QUOTES, model=model(tmp_path))
    assert market.rate("EURIBOR3M", start, "2027-04-12") == pytest.approx(market.forward("EURIBOR", start, until))


def test_deltas_reach_beyond_the_period(tmp_path, monkeypatch):
    # The period ends before the 1Y key date and its tenor after it, so it feels the 2Y bump.
    book = trades(product="IRS", index="EURIBOR3M", pool="EUR", start="2027-01-11", end="2027-02-15", rate=2)
    book = book.assign(side="pay", notional=1e9)
    market = kopeck.load_market(QUOTES, model=model(tmp_path), date=TODAY)
    one_by_one = kopeck.risk(book, market).deltas
    monkeypatch.setattr(sensitivities, "_FEWEST_PERIODS_PER_COMB", 1)
    pd.testing.assert_frame_equal(kopeck.risk(book, market).deltas, one_by_one, rtol=1e-9)
    assert one_by_one.set_index(["curve", "tenor"])["delta"]["EURIBOR", "2Y"] > 0


def test_only_a_term_index_has_a_tenor_to_project_over(tmp_path):
    assert codes(problems_of(kopeck.load_market, QUOTES, model=model(tmp_path, "ESTR"))) == ["bad-index-definition"]
