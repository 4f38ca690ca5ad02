"""Non-deliverable forwards and FRAs. Today is 2020-09-10."""

import datetime as dt

import pytest

import kopeck
from tests.cases import full_market, trades
from tests.instruments.markets import fixing, flows, npvs, settled, spots
from tests.messages import codes, only, problems_of

NDF = {"product": "NDF", "end": "2021-03-10", "side": "buy", "notional": 1e7, "pair": "USDRUB", "fx_rate": 74}
FRA = {"product": "FRA", "side": "pay", "notional": 1e9, "index": "MOSPRIME3M", "rate": 4}


@pytest.mark.parametrize("currency", ["", "USD", "EUR"])
def test_until_its_fixing_an_ndf_has_the_value_and_the_risk_of_a_forward(currency):
    book = trades(NDF | {"settlement_currency": currency}, NDF | {"product": "FXFWD", "account": "B"})
    assert npvs(book)[0] == pytest.approx(npvs(book)[1], abs=1e-10 * 75e7)
    risk = kopeck.risk(book, full_market())
    for table, keys in ((risk.deltas, ["curve", "tenor"]), (risk.fx_deltas, ["currency"])):
        sides = table.pivot_table("delta", keys, "account", fill_value=0)
        assert sides["A"].tolist() == pytest.approx(sides["B"].tolist(), abs=1e-3)
    (flow,) = flows(book[:1]).itertuples()
    assert (flow.leg, flow.currency, flow.status) == ("settlement", currency or "RUB", "projected")


def test_an_early_fixing_is_the_forward_of_its_own_value_date():
    (flow,) = flows(trades(NDF | {"fixing_date": "2021-01-20"})).itertuples()
    assert flow.amount == pytest.approx(1e7 * (full_market().fx_forward("USDRUB", "2021-01-21") - 74))


def test_once_fixed_it_is_a_known_amount_without_fx_risk():
    book = trades(NDF | {"end": "2020-09-14", "fixing_date": "2020-09-09", "fixing_rate": 78.5})
    assert npvs(book)[0] == pytest.approx(1e7 * 4.5 * full_market().discount("XCCY", "2020-09-14"))
    assert kopeck.risk(book, full_market()).fx_deltas.empty
    assert flows(book)["status"].tolist() == ["fixed"]
    missing = only(
        problems_of(kopeck.price, book.drop(columns="fixing_rate"), full_market()), "missing-fx-fixing"
    ).fields
    assert (missing["pair"], list(missing["dates"])) == ("USDRUB", [dt.date(2020, 9, 9)])


def test_a_forward_with_a_fixing_is_taken_as_an_ndf():
    fixed = NDF | {"end": "2020-09-14", "fixing_date": "2020-09-09", "fixing_rate": 78.5}
    result = kopeck.price(trades(fixed | {"product": "FXFWD"}), full_market(), cashflows=True)
    assert result.cashflows[["leg", "amount"]].to_numpy().tolist() == [["settlement", pytest.approx(1e7 * 4.5)]]
    assert codes(result, "warning") == ["forward-taken-as-ndf"]
    assert list(only(result, "forward-taken-as-ndf").fields["trades"]) == ["X0"]


def test_a_fixing_that_is_given_ahead_of_its_day_is_named_and_not_used():
    result = kopeck.price(trades(NDF | {"fixing_rate": 78.5}, NDF), full_market())
    assert result.trades["npv"][0] == result.trades["npv"][1]
    assert only(result, "fixing-in-future").level == "note"


@pytest.mark.parametrize(("currency", "roubles"), [("RUB", 1), ("USD", 77), ("EUR", 90)])
def test_it_settles_at_the_rates_of_its_fixing_date(currency, roubles):
    book = trades(NDF | {"end": "2020-09-10", "settlement_currency": currency})
    (flow,) = settled(book, "2020-09-09", spots(USDRUB={"2020-09-09": 77}, EURRUB={"2020-09-09": 90})).itertuples()
    assert (flow.currency, flow.amount) == (currency, pytest.approx(1e7 * (77 - 74) / roubles))


def test_a_fra_settles_at_its_start_discounted_at_its_fixing():
    rate, years = fixing("MOSPRIME3M", "2020-09-09"), 91 / 366
    (flow,) = settled(trades(FRA | {"start": "2020-09-10", "end": "3M"}), "2020-09-09").itertuples()
    assert (flow.amount, flow.rate) == pytest.approx((1e9 * years * (rate - 0.04) / (1 + years * rate), 100 * rate))


def test_a_fra_struck_at_its_quote_is_worth_nothing():
    book = trades({"end": "3x6"}, {"start": "6M", "end": "3M"}, **FRA, trade_date="2020-09-10")
    assert kopeck.price(book, full_market()).trades["par_rate"].tolist() == pytest.approx([4.7946, 4.8938], abs=1e-8)
