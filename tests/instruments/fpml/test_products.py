"""Each FpML product is priced as the row that a person would type, or is refused by name."""

import pandas as pd
import pytest

import kopeck
from benchmarks.fpml_samples import (
    START,
    adjustments,
    document,
    exchange,
    fixed,
    floating,
    ois,
    payment,
    period,
    resets,
    steps,
    stream,
    tag,
    tags,
    trade,
)
from tests.instruments.fpml.made_up import BANK, FRA, PRODUCTS, key_rate, market, option, rusfar, saved
from tests.messages import codes, only, problems_of


def npvs(trades, **options):
    return kopeck.price(trades, market(), **options).trades.set_index("id")["npv_rub"]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    text = document(*(trade(name, product) for name, (product, _) in PRODUCTS.items()))
    path = saved(tmp_path_factory.mktemp("fpml"), text)
    return path, npvs(path, reading=BANK)


def test_each_product_has_the_value_of_its_typed_row(book):
    rows = pd.DataFrame([row | {"id": name, "account": "MAIN"} for name, (_, row) in PRODUCTS.items()])
    assert book[1].abs().min() > 1000
    assert book[1].to_dict() == pytest.approx(npvs(rows).to_dict(), abs=1e-4)


def test_the_two_parties_values_are_opposite(book):
    theirs = npvs(book[0], reading=kopeck.Reading(party="NCC"))
    assert (-theirs).to_dict() == pytest.approx(book[1].to_dict(), abs=1e-4)


def test_converted_trades_have_the_same_values(book, cli, tmp_path):
    assert cli("convert", book[0], "--party", "BANK1", "--out", tmp_path).code == 0
    assert npvs(tmp_path / "trades.csv").to_dict() == pytest.approx(book[1].to_dict(), abs=1e-4)


def test_a_second_fee_is_in_the_value(tmp_path):
    fees = payment("additionalPayment", "bank", 5000, START) + payment("additionalPayment", "house", 7000, "2026-09-04")
    path = saved(tmp_path, document(trade("A", ois(more=fees))))
    row = PRODUCTS["fee"][1] | {"account": "MAIN"}
    other = {"premium": 7000, "premium_date": "2026-09-04"}
    typed = npvs(
        pd.DataFrame([row | {"id": "first"}, row | {"id": "second"} | other, row | {"id": "bare", "premium": 0}])
    )
    assert npvs(path, reading=BANK)["A"] == pytest.approx(typed["first"] + typed["second"] - typed["bare"], abs=1e-4)


def against_fixed(leg):
    return tag("swap", stream("bank", fixed()), leg)


_TERM, _UNKNOWN, _VALUE = "fpml-unsupported-term", "fpml-unknown-element", "fpml-unsupported-value"
REFUSED = [
    (tag("swaption", ois()), _TERM, "swaption"),
    (tag("creditDefaultSwap", ois()), "fpml-unsupported-product", "creditDefaultSwap"),
    (ois().replace("floatingRateCalculation", "inflationRateCalculation"), _TERM, "inflationRateCalculation"),
    (ois().replace("notionalSchedule", "fxLinkedNotionalSchedule"), _TERM, "fxLinkedNotionalSchedule"),
    (against_fixed(rusfar(resets("3M", "End", 1))), _TERM, "resetRelativeTo"),
    (against_fixed(rusfar(resets("3M", "Start", 3))), _TERM, "fixingDates"),
    (against_fixed(stream("house", floating("RUB-CBR-KEY-RATE"), more=resets("1Y"))), _TERM, "resetDates"),
    (against_fixed(key_rate().replace(resets("1D"), resets("3M", "Start"))), _TERM, "resetRelativeTo"),
    (ois(float_more=resets("1Y", "Start")), _TERM, "resetRelativeTo"),
    (against_fixed(key_rate(more=tag("capRateSchedule", steps(0.2)))), _UNKNOWN, "capRateSchedule"),
    (
        against_fixed(key_rate(more=tag("floatingRateMultiplierSchedule", steps(2)))),
        _TERM,
        "floatingRateMultiplierSchedule",
    ),
    (
        against_fixed(key_rate(more=tags(negativeInterestRateTreatment="ZeroInterestRateMethod"))),
        _VALUE,
        "negativeInterestRateTreatment",
    ),
    (against_fixed(key_rate(notional=steps(5))), _TERM, "notionalSchedule"),
    (against_fixed(key_rate(end="2029-06-04")), _TERM, "calculationPeriodDates"),
    (against_fixed(key_rate(rolled=adjustments("PRECEDING"))), _TERM, "paymentDatesAdjustments"),
    (ois(fixed(0.14, {"2027-01-15": 0.1})), _TERM, "step"),
    (ois(fixed() + fixed(0.2)), _UNKNOWN, "fixedRateSchedule"),
    (ois(basis="BUS/252"), _VALUE, "dayCountFraction"),
    (ois(fixed("NaN")), "fpml-bad-value", "initialValue"),
    (ois(more=tag("cancelableProvision")), _TERM, "cancelableProvision"),
    (ois(more='<x:boost xmlns:x="urn:x">2</x:boost>'), _UNKNOWN, "{urn:x}boost"),
    (PRODUCTS["cross-currency"][0].replace("<finalExchange>true", "<finalExchange>false"), _TERM, "principalExchanges"),
    (FRA.replace(">ISDA<", ">AFMA<"), _VALUE, "fraDiscounting"),
    (option(80, ("RUB", 8e7), ("USD", 1e6), "PutCurrencyPerCallCurrency", "2026-07-06"), _TERM, "valueDate"),
    (option(1.2, ("USD", 1.2e6), ("EUR", 1e6), "PutCurrencyPerCallCurrency"), _TERM, "fxOption"),
    (
        tag("fxSwap", tags(nearLeg=exchange("house", 1e6, 78, "2026-04-06"), farLeg=exchange("bank", 2e6, 80, START))),
        _TERM,
        "farLeg",
    ),
]


def test_a_term_that_is_not_priced_refuses_its_trade_by_file_line_and_element(tmp_path):
    text = document(trade("good", ois()), *(trade(f"T{at}", each[0]) for at, each in enumerate(REFUSED)))
    path, lines = saved(tmp_path, text), text.splitlines()
    found = problems_of(kopeck.price, path, market(), reading=BANK)
    assert [(each.code, each.fields["element"]) for each in found] == [each[1:] for each in REFUSED]
    for each in found:
        assert each.file == str(path)
        assert each.fields["element"].replace("{urn:x}", "x:") in lines[each.row - 1]
    assert f"line {found[0].row}" in str(found[0])
    converted = kopeck.convert(path, "bank")
    assert converted.trades["id"].tolist() == ["good"]
    assert converted.refused["id"].tolist() == [f"T{at}" for at in range(len(REFUSED))]


def test_an_unknown_index_keeps_its_name_until_a_model_lists_it(book, tmp_path):
    path = saved(tmp_path, document(trade("A", ois(lag=1).replace("RUB-RUONIA-OIS", "RUB-Our-Rate"))))
    converted = kopeck.convert(path, "bank")
    assert converted.trades["index"].tolist() == ["RUB-Our-Rate-COMPOUND"]
    only(converted, "fpml-unknown-index")
    for trades in (path, converted.trades):
        assert "fpml_names" in str(only(problems_of(npvs, trades, reading=BANK), "unknown-index"))
    model = saved(tmp_path, 'extends = "moex"\nindex.RUONIA.fpml_names = ["RUB-Our-Rate-COMPOUND"]', "own.toml")
    own = market(model)
    for trades in (path, converted.trades):
        assert kopeck.price(trades, own, reading=BANK).trades["npv_rub"][0] == pytest.approx(book[1]["ois"])


def listed(*flows):
    periods = (
        tag("paymentCalculationPeriod", tags(adjustedPaymentDate=pay, fixedPaymentAmount=amount))
        for pay, amount in flows
    )
    return tag("cashflows", tags(cashflowsMatchParameters="true"), *periods)


# 4 June 2028 is a Sunday. The second period has 211 days in 2027 and 156 in the leap year.
_SECOND = round(1.4e8 * (211 / 365 + 156 / 366), 2)


@pytest.mark.parametrize(
    ("flows", "theirs"),
    [
        ([("2027-06-04", 1.4e8), ("2028-06-05", _SECOND)], None),
        ([("2028-06-05", _SECOND)], None),
        ([("2027-06-04", 1.4e8 + 0.05), ("2028-06-05", _SECOND)], "140000000.05"),
        ([("2027-06-04", 1.4e8), ("2028-06-06", _SECOND)], "2028-06-06"),
    ],
)
def test_listed_cash_flows_are_compared(tmp_path, flows, theirs):
    path = saved(tmp_path, document(trade("A", ois(fixed_more=listed(*flows)))))
    for result in (kopeck.convert(path, "bank"), kopeck.price(path, market(), reading=BANK)):
        found = [str(each.fields["theirs"]) for each in result.remarks if each.code == "fpml-cashflows-differ"]
        assert found == ([theirs] if theirs else [])


def test_a_start_that_stays_on_a_day_off_is_named(tmp_path):
    product = ois(start="2026-06-06", end="2028-06-06").replace("MODFOLLOWING", "NONE", 1)
    assert "fpml-date-moved" in codes(kopeck.convert(saved(tmp_path, document(trade("A", product))), "bank"), "warning")


def test_a_reset_on_another_day_than_the_periods_start_is_named(tmp_path):
    """4 September 2027 is a Saturday."""
    leg = rusfar(resets("3M", "Start", 1).replace("MODFOLLOWING", "PRECEDING"))
    result = kopeck.convert(saved(tmp_path, document(trade("A", against_fixed(leg)))), "bank")
    assert str(only(result, "fpml-date-moved").fields["theirs"]) == "2027-09-03"


def test_a_holiday_in_new_york_moves_neither_an_expiry_nor_a_payment_in_roubles(tmp_path):
    holiday = "2026-06-19"
    ndf = PRODUCTS["ndf"][0].replace(START, holiday).replace("<settlementCurrency>USD", "<settlementCurrency>RUB")
    call = option(80, ("RUB", 8e7), ("USD", 1e6), "PutCurrencyPerCallCurrency", "2026-06-22").replace(START, holiday)
    path = saved(tmp_path, document(trade("ndf", ndf), trade("call", call)))
    result = kopeck.price(path, market(), reading=BANK, cashflows=True)
    assert "fpml-date-moved" not in codes(result)
    paid = result.cashflows.groupby("id")["payment_date"].max().dt.strftime("%m-%d")
    assert paid.to_dict() == {"ndf": "06-19", "call": "06-22"}


def test_a_weekly_rate_and_an_interpolated_stub(tmp_path):
    yuan = {"currency": "CNY", "rolled": adjustments(centres="CNBE")}
    weekly = stream("house", floating("CNY-REPO-RATE", tenor="7D"), "3M", more=resets("1W", "Start", 1, "CNBE"), **yuan)

    def with_stub(*tenors):
        rates = (tag("floatingRate", tags(floatingRateIndex="RUB-RUSFAR", indexTenor=period(each))) for each in tenors)
        stub = resets("3M", "Start", 1) + tags(stubCalculationPeriodAmount=tag("initialStub", *rates))
        return tag("swap", stream("bank", fixed(), start="2026-04-20"), rusfar(stub, start="2026-04-20"))

    products = [tag("swap", stream("bank", fixed(0.02), **yuan), weekly), with_stub("1M", "3M"), with_stub("1M", "6M")]
    result = kopeck.convert(saved(tmp_path, document(*(trade(*each) for each in enumerate(products)))), "bank")
    assert result.trades[["index", "stub_rate"]].to_numpy().tolist() == [["FR007", ""], ["RUSFAR3M", "interpolated"]]
    assert result.refused["id"].tolist() == ["2"]
