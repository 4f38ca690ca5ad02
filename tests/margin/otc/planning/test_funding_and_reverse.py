"""The cost of funding margin, the wider reverse stress, the built-in scenarios and the add-on from made-up limits."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.cases import MOEX, NCC, market_of, ois, trades
from tests.messages import only, problems_of

PARAMS = MOEX / "params.toml"


def history():
    """A made-up random walk of a flat RUONIA curve."""
    days, level = pd.bdate_range(end="2026-03-02", periods=130), np.random.default_rng(1).normal(0, 0.1, 130).cumsum()
    rows = [(day, tenor, 14 + at) for day, at in zip(days, level, strict=True) for tenor in ("1M", "10Y")]
    return pd.DataFrame(rows, columns=["date", "tenor", "zero"]).assign(curve="RUONIA")


def options(method):
    return {"method": "fhs", "history": history(), "workers": 1} if method == "fhs" else {}


@pytest.mark.parametrize("method", ["stb", "fhs"])
def test_mva_is_the_spread_on_the_forecast_margin_that_each_order_adds(method):
    held, market = ois(id="H", end="2026-07-03"), market_of(MOEX)
    orders = [ois(id="1", end="2026-05-15", side="receive", notional=4e8), ois(id="2", end="2026-04-20")]
    found = kopeck.what_if(trades(held), trades(*orders), market, PARAMS, funding_spread=150, **options(method))

    def margins(*rows):
        """On 2 March, 2 April, and 30 April, which is the last business day before 2 May."""
        ahead = kopeck.forecast(trades(*rows), market, PARAMS, days=45, **options(method))
        return np.array(
            [ahead.accounts["im"].item(), *ahead.days.set_index("date")["im"][["2026-04-02", "2026-04-30"]]]
        )

    def cost(added, *ends):
        days = np.diff([dt.date(2026, 3, 2).toordinal(), *(dt.date.fromisoformat(end).toordinal() for end in ends)])
        return 0.015 * (added[: len(ends)] * days / 365 * market.discount("RUONIA", list(ends))).sum()

    alone, first, both = margins(held), margins(held, orders[0]), margins(held, *orders)
    expected = [
        cost(first - alone, "2026-04-02", "2026-05-02", "2026-05-15"),
        cost(both - first, "2026-04-02", "2026-04-20"),
    ]
    assert found.orders["mva"].tolist() == pytest.approx(expected, rel=1e-9)
    assert expected[0] < 0 < expected[1]


@pytest.mark.parametrize(
    ("orders", "spread", "code"),
    [("pay 1bn 2Y RUONIA", 0.015, "bad-funding-spread"), (None, 100, "funding-without-orders")],
)
def test_a_funding_spread_that_cannot_be_used_is_refused(orders, spread, code):
    book = kopeck.load_book(trades(ois()), market_of(MOEX), PARAMS)
    assert only(problems_of(book.what_if, orders, rates={"RUB": 1}, funding_spread=spread), code)


@pytest.mark.parametrize("method", ["stb", "fhs"])
def test_a_steepening_a_basis_and_a_multiple_each_use_up_the_excess(method):
    """The book is flat in a parallel move: it pays the key rate for two years and receives RUONIA for five."""
    rows = trades(ois(product="IRS", index="KEYRATE", notional=2e9), ois(end="5Y", side="receive"))
    funds = pd.DataFrame({"account": ["A"], "currency": "RUB", "amount": 6e7})
    book = kopeck.load_book(rows, market_of(MOEX), PARAMS, collateral=funds, **options(method))
    columns = ["scenario", "factor", "tenor", "shift"]
    own = pd.DataFrame([("s", "RUB", "", 20), ("s", "KEYRATE", "", -30), ("nothing", "USD", "", 50)], columns=columns)
    reverse = book.stress(own).reverse
    assert reverse["kind"].tolist() == ["parallel", "steepening", "basis", "scenario"]
    slope, basis, times = reverse.set_index("factor")["move"][["RUB steepening", "KEYRATE", "s"]]
    again = [("slope", "RUB", tenor, slope * part) for tenor, part in (("3M", -0.5), ("2Y", 0), ("10Y", 0.5))]
    again += [("basis", "KEYRATE", "", basis), ("s", "RUB", "", 20 * times), ("s", "KEYRATE", "", -30 * times)]
    levels = book.stress(pd.DataFrame(again, columns=columns)).scenarios["security_level"]
    assert levels.tolist() == pytest.approx([0, 0, 0], abs=1e-4 * 6e7)


def test_a_multiple_is_found_although_the_simulated_margin_explodes_at_larger_ones():
    funds = pd.DataFrame({"account": ["A"], "currency": "RUB", "amount": 4e7})
    book = kopeck.load_book(trades(ois(notional=1e9)), market_of(MOEX), PARAMS, collateral=funds, **options("fhs"))

    def stress(shift):
        return book.stress(pd.DataFrame({"scenario": ["s"], "factor": "RUB", "shift": shift}))

    times = stress(-400).reverse.set_index("factor")["move"]["s"]
    assert stress(-400 * times).worst["security_level"].item() == pytest.approx(0, abs=4e4)


def test_nccs_scenarios_move_a_forward_by_the_published_percentages():
    forward = trades(product="FXFWD", end="2021-09-10", side="buy", notional=1e6, pair="USDRUB", fx_rate=78)
    roubles = kopeck.risk(forward, market_of(NCC)).fx_deltas["delta_rub"].item()
    change = kopeck.stress(forward, market_of(NCC), NCC / "params.toml").scenarios.set_index("scenario")["npv_change"]
    names = [f"NCC {date}, currencies {side}" for date in ("2022-09-20", "2023-10-03") for side in ("up", "down")]
    assert (100 * change[names] / roubles).tolist() == pytest.approx([22, -20, 27, -25])
    assert change["Rouble cross-currency basis +200 bp"] < -0.01 * roubles


def test_a_built_in_scenario_has_the_yuans_real_move(reference):
    """The 2Y rate rose by 734 bp, and as a parallel shift that costs this swap 152,526,613 roubles."""
    terms = {"product": "XCCY", "start": "2026-03-18", "side": "receive", "notional": 1e8, "rate": 7}
    spot = pd.DataFrame([{"date": "2026-03-17", "curve": "CNYRUB", "instrument": "SPOT", "quote": 11.5}])
    swap, market = trades(ois(**terms, pair="CNYRUB", fx_rate=11.5)), [reference / "spfi" / "curveDiscount.xlsx", spot]
    (worst,) = kopeck.stress(swap, market, date="2026-03-17").worst.itertuples()
    assert worst.scenario == "2026-03-17 to 2026-03-19, yuan rates up"
    assert worst.loss == pytest.approx(152_526_613.37, rel=0.01)


@pytest.mark.parametrize("method", ["stb", "fhs"])
def test_the_addon_from_made_up_limits_is_what_lifting_them_saves(method):
    rows = trades(ois(notional=5e10), ois(product="IRS", index="KEYRATE", notional=5e10))
    own = kopeck.Parameters().with_values({"curve.KEYRATE.liquidity": {"shift": 1e7, "twist": 1e7, "butterfly": 1e7}})
    lifted = own.with_values({"curve.RUONIA.liquidity": dict.fromkeys(("shift", "twist", "butterfly"), np.inf)})
    book = kopeck.load_book(rows, market_of(MOEX), own, **options(method))
    (account,) = book.margin().accounts.itertuples()
    saved = account.im - kopeck.margin(rows, market_of(MOEX), lifted, **options(method)).accounts["im"].item()
    assert account.placeholder_addon == pytest.approx(saved)
    assert 0 < saved < account.liquidity_risk
    assert only(book.margin(), "placeholder-addon")
    closed = book.what_if(rows.assign(side="receive", id=["Y", "Z"])).accounts
    assert closed[["placeholder_addon_before", "placeholder_addon_after"]].iloc[0].tolist() == pytest.approx([saved, 0])
