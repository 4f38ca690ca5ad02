"""Model files, the fallbacks of the built-in ones, and the market as quants use it."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.stats import norm

import kopeck
from tests.cases import MOEX, NCC, market_of, ois, quotes_of, trades
from tests.messages import codes, only, problems_of

STERLING = """
extends = "ois"
calendar.UK = { quantlib = "UnitedKingdom.Settlement" }
currency.GBP = { overnight = "SONIA", calendar = "UK" }
curve.SONIA = { index = "SONIA" }

[index.SONIA]
currency = "GBP"
kind = "compounded"
curve = "SONIA"
period = "1Y"
spot_lag = 0
calendar = ["UK"]
day_count = "ACT/365F"
"""


def model_file(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    return tmp_path / "mine.toml"


def test_a_new_currency_index_and_curve_need_no_code(tmp_path):
    quotes = pd.DataFrame(
        {"date": "2026-03-02", "curve": "SONIA", "instrument": "OIS", "tenor": ["1Y", "2Y"], "quote": [4, 5]}
    )
    spot = pd.DataFrame([{"date": "2026-03-02", "curve": "GBPRUB", "instrument": "SPOT", "quote": 100}])
    market = kopeck.load_market([quotes, spot], model=model_file(tmp_path, STERLING))
    first = 1 / 1.04
    second = (1 - 0.05 * first) / (1 + 0.05 * 366 / 365)
    assert market.discount("SONIA", ["1Y", "2Y"]) == pytest.approx([first, second], abs=1e-13)
    priced = kopeck.price(
        trades(ois(index="SONIA", pool="GBP", start="2026-03-02", end="1Y", rate=3, notional=1e6)), market
    )
    assert priced.trades["npv_rub"][0] == pytest.approx(100 * 1e6 * 0.01 * first)
    assert priced.run["model"][0] == "mine"


@pytest.mark.parametrize(
    ("text", "code", "field", "named"),
    [
        (STERLING.replace("spot_lag", "spot_leg"), "unknown-key", "key", "index.SONIA.spot_leg"),
        (
            STERLING.replace('{ index = "SONIA" }', '{ index = "SONYA" }'),
            "undefined-model-name",
            "key",
            "curve.SONIA.index",
        ),
        ('extends = "ncc-2020"\ncurrency.USD.discount = "XCCY"', "circular-curves", "curves", "XCCY"),
        (
            'extends = "moex"\ncurrency.RUB.discount = "RUB@USD"\ncurrency.USD.discount = "USD@RUB"',
            "circular-curves",
            "curves",
            "@",
        ),
        ('extends = "mine.toml"', "circular-extends", "name", "mine.toml"),
        ('extends = "mocx"', "unknown-model", "fix", "moex"),
        ('extends = "moex"\ncalendar.RU = { quantlib = "Atlantis" }', "unknown-calendar", "name", "Atlantis"),
        ('extends = "moex"\ncurve.mine = { index = "RUONIA" }', "bad-model-name", "name", "MINE"),
    ],
)
def test_a_mistake_in_a_model_file_is_named(tmp_path, text, code, field, named):
    found = only(problems_of(kopeck.curves, MOEX / "market", model=model_file(tmp_path, text)), code)
    assert named in str(found.fields[field])


def test_the_default_model_goes_by_date():
    assert (market_of(NCC).model, market_of(MOEX).model) == ("ncc-2020", "moex")


def test_rusfar_takes_other_curves_quotes():
    quotes = kopeck.curves(market_of(NCC)).quotes.set_index(["curve", "instrument", "tenor"])
    assert quotes.loc[("RUSFAR", "OIS", "2Y"), ["quote", "quoted_under"]].tolist() == [4.7559, "RUONIA"]
    assert quotes["quote"]["RUSFAR3M", "IRS", "5Y"] == pytest.approx(5.9447 - (4.7505 - 4.4506))
    assert not quotes["used"]["CHFLIBOR", "IRS", "1Y"]
    assert 0 < abs(quotes["residual_bp"]["CHFLIBOR", "IRS", "1Y"]) < 10


def test_a_pool_without_quotes_gets_the_rouble_pools_forwards():
    swaps = pd.DataFrame(
        {"date": "2026-03-02", "curve": "CNYRUB", "instrument": "XCCY", "tenor": ["1Y", "5Y"], "quote": 7}
    )
    dollar = swaps.assign(curve="USDRUB", quote=13.5)
    spots = pd.DataFrame({"date": "2026-03-02", "curve": ["USDRUB", "CNYRUB"], "instrument": "SPOT", "quote": [77, 11]})
    market = kopeck.load_market(
        [quotes_of(MOEX), swaps, dollar, spots, swaps.assign(curve="SOFR", instrument="OIS", quote=3.4)]
    )
    assert market.fx_forward("USDCNY", ["3M", "4Y"], "USD") == pytest.approx(
        market.fx_forward("USDCNY", ["3M", "4Y"]), rel=1e-13
    )
    assert "CNY@USD" in [each.fields["curve"] for each in kopeck.curves(market).remarks if each.code == "derived-curve"]


def test_discount_zero_and_forward_agree_with_quantlib():
    market = market_of(NCC)
    structure, (near, far) = market.to_quantlib("USDLIBOR"), (ql.Date(15, 3, 2021), ql.Date(10, 9, 2035))
    assert market.discount("USDLIBOR", ["2021-03-15", "15Y"]) == pytest.approx(
        [structure.discount(near), structure.discount(far)]
    )
    assert market.zero("USDLIBOR", "15Y") == pytest.approx(
        100 * structure.zeroRate(far, ql.Actual365Fixed(), ql.Continuous).rate()
    )
    assert market.forward("USDLIBOR", np.datetime64("2021-03-15"), "15Y") == pytest.approx(
        100 * structure.forwardRate(near, far, ql.Actual360(), ql.Simple).rate()
    )
    assert only(problems_of(market.discount, "RUONA", "1Y"), "unknown-curve").fields["fix"].fields == {
        "nearest": "RUONIA"
    }


def test_an_fx_swap_fixes_the_ratio_of_forwards():
    near, far = market_of(NCC).fx_forward("USD/RUB", ["2020-09-11", "2020-12-11"])
    assert far / near == pytest.approx(1 + 0.7039 / 75.4, rel=1e-13)


def test_the_smile_returns_its_three_quotes():
    market, (atm, rr, bf) = market_of(NCC), (14.157, 3.697, 0.696)
    put, call = atm + bf - rr / 2, atm + bf + rr / 2
    assert market.volatility("USDRUB", "1Y", delta=[-0.25, 0.5, 0.25]) == pytest.approx([put, atm, call], abs=1e-9)
    deviations = np.array([put, atm, call]) / 100
    strikes = market.fx_forward("USDRUB", "2021-09-13") * np.exp(
        deviations**2 / 2 + deviations * norm.ppf([0.25, 0.5, 0.75])
    )
    assert market.volatility("USDRUB", "1Y", strike=strikes) == pytest.approx([put, atm, call], abs=1e-9)


@pytest.mark.parametrize(
    ("delta", "adjusted", "kind"), [("spot", "false", "Spot"), ("forward", "true", "PaFwd"), ("spot", "true", "PaSpot")]
)
def test_vendors_delta_conventions_give_quantlibs_strikes(tmp_path, delta, adjusted, kind):
    path = model_file(tmp_path, f'extends = "ncc-2020"\nsmile = {{ delta = "{delta}", premium_adjusted = {adjusted} }}')
    market = kopeck.load_market(quotes_of(NCC), model=path)
    row = kopeck.curves(market).smiles.set_index("tenor").loc["1Y"]
    discounts = [float(market.discount(curve, "2021-09-13")) for curve in ("XCCY", "USDLIBOR")]

    def calculator(option, volatility):
        return ql.BlackDeltaCalculator(option, getattr(ql.DeltaVolQuote, kind), 75.4, *discounts, volatility / 100)

    wing = row["atm"] + row["bf"]
    assert row["call_strike"] == pytest.approx(
        calculator(ql.Option.Call, wing + row["rr"] / 2).strikeFromDelta(0.25), rel=1e-8
    )
    assert row["put_strike"] == pytest.approx(
        calculator(ql.Option.Put, wing - row["rr"] / 2).strikeFromDelta(-0.25), rel=1e-8
    )
    assert row["atm_strike"] == pytest.approx(
        calculator(ql.Option.Call, row["atm"]).atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral)
    )


def test_plot_draws_what_is_named():
    zero, _, smile = market_of(NCC).plot("RUONIA", "XCCY", "USDRUB").axes
    assert zero.get_legend_handles_labels()[1] == ["RUONIA", "XCCY"]
    assert smile.get_legend_handles_labels()[1] == ["1M", "3M", "6M", "1Y"]


def test_arguments_of_other_kinds():
    market = market_of(MOEX)
    assert (
        market.zero("RUONIA", ql.Date(2, 3, 2027))
        == market.zero("RUONIA", ql.Period("1Y"))
        == market.zero("RUONIA", "1Y")
    )
    assert codes(problems_of(market.zero, "RUONIA", 0.5)) == ["number-as-tenor"]
    assert codes(problems_of(market.forward, "RUONIA", ["1M", "2M"], ["3M", "6M", "1Y"])) == ["unequal-lengths"]
    assert codes(problems_of(kopeck.load_market, quotes_of(MOEX).to_dict("list"))) == ["bad-source"]
