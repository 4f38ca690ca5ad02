"""Currency risk net of the variation margin paid in a pool (clause 2.3.1.4). The dollar's risk rate is 10%."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from margin.otc.currency_risk import refine_minima
from tests.cases import NCC, market_of, trades
from tests.messages import codes, only

ROUBLE_SWAP = {"account": "RUB", "product": "OIS", "end": "2Y", "notional": 1e10, "index": "RUONIA", "rate": 9}
DOLLAR_SWAP = {"account": "USD", "product": "IRS", "end": "5Y", "notional": 1.3e8, "index": "USDLIBOR3M", "rate": 2.5}
BOOK = trades(ROUBLE_SWAP, DOLLAR_SWAP, pool="USD", side="pay", start="2020-09-22")


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    path = tmp_path_factory.mktemp("parameters") / "net.toml"
    path.write_text('fx_risk = "net_of_vm"\n' + (NCC / "params.toml").read_text())
    return path


@pytest.fixture(scope="module")
def loss():
    """A tenth of each trade's NPV in roubles."""
    return -0.1 * kopeck.price(BOOK, market_of(NCC)).trades["npv_rub"].to_numpy()


def dollar_margin(result):
    rows = result.components.query("factor == 'USD' and component == 'shift'").set_index("account")["amount"]
    return rows.reindex(["RUB", "USD"], fill_value=0).tolist()


def test_the_margin_paid_is_a_position_in_its_currency(net, loss):
    printed = kopeck.margin(BOOK, market_of(NCC), NCC / "params.toml")
    assert dollar_margin(printed) == pytest.approx([0, loss[1]])
    changes = {
        each.fields["account"]: each.fields["change"] for each in only(printed, "fx-risk-ignores-vm").fields["changes"]
    }
    assert changes["USD"] == pytest.approx(-loss[1])
    assert dollar_margin(kopeck.margin(BOOK, market_of(NCC), net)) == pytest.approx([loss[0], 0], abs=0.01)
    # What is still unpaid is called today, so it counts as well, as it does in a ledger.
    unpaid = kopeck.margin(BOOK.assign(vm_accumulated=0), market_of(NCC), net)
    assert dollar_margin(unpaid) == pytest.approx([loss[0], 0], abs=0.01)


def test_a_rouble_pool_is_not_noted():
    assert "fx-risk-ignores-vm" not in codes(
        kopeck.margin(BOOK.assign(pool="RUB"), market_of(NCC), NCC / "params.toml")
    )


def test_it_holds_in_the_ledger_and_in_attribution(net, loss, tmp_path):
    booked = kopeck.daily(BOOK, market_of(NCC), net, ledger=tmp_path / "ledger.sqlite")
    assert dollar_margin(booked) == pytest.approx([loss[0], 0], abs=0.01)
    for column in ("margin_share", "margin_saved"):  # Each account has one trade.
        assert booked.attribution[column].tolist() == pytest.approx(booked.accounts["im"].tolist())


def test_it_holds_for_orders_and_hedges(net, loss):
    book, order = kopeck.load_book(BOOK, market_of(NCC), net), BOOK.iloc[[1]].assign(id="order", account="RUB")
    together = kopeck.margin(pd.concat([BOOK, order.assign(vm_accumulated=0)]), market_of(NCC), net)
    assert book.what_if(order).accounts["im_after"].tolist() == pytest.approx(together.accounts["im"].tolist())
    hedged = kopeck.hedge(BOOK, market_of(NCC), net, account="RUB", curves="USDRUB", most=1)
    # The margin that it paid will come back in dollars, so it sells as many.
    assert hedged.orders["side"].item() == "sell"
    assert hedged.accounts["im_change"].item() == pytest.approx(-loss[0], rel=0.1)


def test_it_holds_in_a_simulation(net, loss):
    """The dollar falls and rises by a factor of 1.01 on alternate days."""
    dates = pd.bdate_range(end="2020-09-10", periods=201)
    spots = pd.DataFrame({"date": dates, "curve": "USDRUB", "instrument": "SPOT", "quote": np.resize([75, 75.75], 201)})
    result = kopeck.margin(BOOK, market_of(NCC), net, method="fhs", history=spots, horizon=1, workers=1)
    assert result.simulation["worst_loss"].tolist() == pytest.approx([10 * loss[0] * (1 - 1 / 1.01), 0], abs=0.01)


@pytest.mark.parametrize(
    "shape",
    [np.square, lambda x: np.expm1(50 * x) - 50 * x, np.abs, lambda x: np.maximum(-100 * x, x), lambda x: x**4],
    ids=["parabola", "lopsided", "kink", "lopsided kink", "flat"],
)
def test_each_bracket_closes_on_its_own_minimum(shape):
    centres = np.linspace(-4e-5, 2e-3, 25)
    points = np.repeat([[-0.005], [0.0], [0.005]], len(centres), axis=1)
    values = shape(points - centres)
    bracketed = values[1] < values[[0, 2]].min(axis=0)
    centres, points, values = centres[bracketed], points[:, bracketed], values[:, bracketed]
    found, _ = refine_minima(lambda some, at: shape(at - centres[some]), points, values)
    assert len(found)
    assert found == pytest.approx(centres, abs=1e-8)
