"""The clearing report through `daily`, `reconcile` and `convert`. All its figures are made up."""

import pandas as pd
import pytest
from pypdf import PdfReader

import kopeck
from benchmarks.fpml_samples import (
    event,
    extension,
    fixed,
    margin_account,
    ois,
    payment,
    report,
    resets,
    tag,
    trade,
)
from tests.instruments.fpml.made_up import saved
from tests.messages import codes, only, problems_of

FIRST, SECOND = "2026-03-02", "2026-03-03"
ACCOUNT = margin_account({"RUB": (30e6, 1e6, 31e6), "SU26238RMFS4": (1000, 0, 540_000)}, 25e6)
NPVS = {FIRST: 1e6, SECOND: 3e6}


def curve(date):
    return pd.DataFrame({"date": [date], "curve": "RUONIA", "tenor": "10Y", "zero": 15.0 if date == FIRST else 15.1})


def assuming(**choices):
    return kopeck.Reading(assume=choices)


def test_two_days_are_booked_and_reconciled(tmp_path):
    ledger, early = tmp_path / "ledger.sqlite", "2026-02-27"
    book = "".join(trade(name, ois(), extension({early: 4e5, FIRST: 1e6}), traded=early) for name in "ABC")
    first = kopeck.daily(saved(tmp_path, report(FIRST, book, ACCOUNT)), curve(FIRST), ledger=ledger)
    npv = first.variation["npv"][0]
    assert first.variation["vm"].tolist() == pytest.approx([npv - 4e5] * 3)
    # The three payments for 27 February move in this clearing, and Kopeck counts them as paid.
    assert first.accounts["collateral"].item() == pytest.approx(30e6 + 3 * 4e5 + 540_000)
    only(first, "report-reader-untested")
    only(first, "report-balance-adjusted")

    def second_report(npvs, sign=1):
        listed = {
            name: trade(name, ois(), extension({FIRST: npv, SECOND: npvs.get(name, 0)}, sign=sign)) for name in "ABC"
        }
        amended = listed["B"].replace("0.14", "0.13")
        changes = event("amendment", amended, SECOND, payment("payment", "bank", 500, SECOND))
        ended = listed["C"].replace("<trade>", "<originalTrade>").replace("</trade>", "</originalTrade>")
        changes += event("termination", ended, SECOND, payment("payment", "house", 7e6, SECOND))
        return saved(
            tmp_path,
            report(SECOND, "".join(listed.values()) + changes, ACCOUNT).replace(
                FIRST + "</tradeDate>", early + "</tradeDate>"
            ),
        )

    second = kopeck.daily(second_report({}), curve(SECOND), ledger=ledger)
    figures = second.variation.set_index("id")
    assert (figures["status"]["C"], figures["vm"]["C"]) == ("terminated", pytest.approx(-npv))
    assert second.amendments["id"].tolist() == ["B"]
    assert second.cash["settlements"].sum() == pytest.approx(7e6 - 500)

    assert second.accounts["collateral"].item() == pytest.approx(30e6 + 3 * npv + 540_000)

    ours = figures["npv"].to_dict()
    breaks = kopeck.reconcile(second_report(ours), ledger).breaks
    assert breaks[["item", "theirs"]].to_numpy().tolist() == [["requirement", 25e6]]
    flipped = second_report(ours, -1)
    assert "report-npv-sign" in codes(kopeck.reconcile(flipped, ledger), "warning")
    mended = kopeck.reconcile(flipped, ledger, reading=assuming(npv_side="house", margin="im"))
    assert mended.breaks["item"].tolist() == ["im"]
    assert "report-npv-sign" not in codes(mended)


def test_events_that_are_reported_before_they_take_effect(tmp_path):
    """The second report repeats neither event, and no longer lists the terminated trade."""
    ledger, folder, npvs = tmp_path / "ledger.sqlite", tmp_path / "reports", extension({FIRST: 1e6})
    amended, later = trade("A", ois(fixed(0.1)), npvs), "2026-03-04"
    ended = event(
        "termination", trade("B", ois(), npvs, "originalTrade"), SECOND, payment("payment", "house", 3e6, SECOND)
    )
    changes = event("amendment", amended, SECOND, payment("payment", "bank", 900, SECOND)) + ended
    saved(folder, report(FIRST, trade("A", ois(), npvs) + changes, ACCOUNT), "1.xml")
    saved(folder, report(SECOND, amended, ACCOUNT), "2.xml")
    saved(folder, report(later, amended, ACCOUNT), "3.xml")
    first = kopeck.daily(folder, curve(FIRST), ledger=ledger)
    values = first.variation.set_index("id")["npv"]
    assert values["A"] == values["B"]
    only(first, "report-future-event")
    second = kopeck.daily(folder, curve(SECOND), ledger=ledger)
    assert second.variation.set_index("id")["status"].to_dict() == {"A": "amended", "B": "terminated"}
    assert second.cash["settlements"].sum() == pytest.approx(3e6 - 900)
    assert kopeck.convert(folder).trades[["id", "rate"]].to_numpy().tolist() == [["A", 10]]


def test_a_terminated_trade_is_reconciled_until_its_fee_is_paid(tmp_path):
    def listing(paid):
        ended = trade("A", ois(), extension(NPVS), "originalTrade")
        return saved(
            tmp_path, report(SECOND, event("termination", ended, SECOND, payment("payment", "house", 3e6, paid)))
        )

    assert kopeck.convert(listing("2026-03-04")).statement["npv"].tolist() == [3e6]
    result = kopeck.convert(listing(SECOND))
    assert result.statement.empty
    only(result, "converted-events")


def test_npvs_that_hold_the_days_flows(tmp_path):
    ledger, fee = tmp_path / "ledger.sqlite", payment("additionalPayment", "house", 5e6, SECOND)

    def listing(date, npv):
        return saved(tmp_path, report(date, trade("A", ois(more=fee), extension({date: npv}))))

    kopeck.daily(listing(FIRST, 1), curve(FIRST), ledger=ledger)
    path = listing(SECOND, kopeck.daily(listing(SECOND, 1), curve(SECOND), ledger=ledger).variation["npv"][0] + 5e6)
    only(kopeck.reconcile(path, ledger), "report-npv-flows")
    assert kopeck.reconcile(path, ledger, reading=assuming(npv_flows="included")).breaks.empty


@pytest.mark.parametrize(
    ("choice", "amount"), [("margin_paid", 31e6), ("before_clearing", 30e6), ("after_clearing", 32e6)]
)
def test_the_balance_that_counts(tmp_path, choice, amount):
    path = saved(
        tmp_path, report(SECOND, trade("A", ois(), extension(NPVS)), margin_account({"RUB": (30e6, 2e6, 32e6)}, 1))
    )
    assert kopeck.convert(path, reading=assuming(balance=choice)).collateral["amount"].tolist() == [amount]


def test_the_report_is_checked_against_its_own_figures(tmp_path):
    def warnings(listed, account=ACCOUNT):
        return codes(kopeck.convert(saved(tmp_path, report(SECOND, listed, account))), "warning")

    good = trade("A", ois(), extension(NPVS))
    assert warnings(good + trade("deposit", tag("bulletPayment", payment("payment", "bank", 5, SECOND)))) == []
    assert warnings(trade("A", ois(), extension(NPVS, sign=-1))) == ["report-npv-sign"]
    assert warnings(good.replace("<npvAmount>3", "<npvAmount>4")) == ["report-npv-payments"]
    assert warnings(trade("A", ois(), extension(NPVS, csa="CSA_USD"))) == ["report-pool-unclear"]
    assert warnings(good, ACCOUNT.replace("25000000", "26000000")) == ["report-total-mismatch"]
    assert warnings(trade("A", ois(), extension(NPVS), traded=SECOND)) == ["report-only-new-trades"]
    assert warnings("") == ["report-margin-without-trades"]


def test_each_account_takes_its_latest_report(tmp_path):
    def listing(name, account="00001"):
        return trade(name, ois(), extension(NPVS, account))

    saved(tmp_path, report(SECOND, listing("morning") + listing("client", "00002"), session=1), "b.xml")
    saved(tmp_path, report(SECOND, listing("evening")), "a.xml")
    for reading, ids in [
        (assuming(), {"evening", "client"}),
        (assuming(session="1"), {"morning", "client"}),
        (assuming(listed="day"), {"morning", "evening", "client"}),
    ]:
        assert set(kopeck.convert(tmp_path, reading=reading).trades["id"]) == ids


def test_the_other_assumptions(tmp_path, cli):
    listed = trade("A", ois(float_more=resets("1D")).replace("-OIS-COMPOUND", ""), extension(NPVS, csa="USD"))
    path = saved(tmp_path, report(SECOND, listed + event("amendment", listed.replace(fixed(), fixed(0.1)), SECOND)))
    assert kopeck.convert(path).trades[["rate", "pool", "side"]].to_numpy().tolist() == [[10, "RUB", "pay"]]
    other = cli("convert", path, "--assume", "amended=trade", "--assume", "pool=csa", "--party", "NCC", "--json")
    assert other.tables["trades"][["rate", "pool", "side"]].to_numpy().tolist() == [[14, "USD", "receive"]]
    assert kopeck.convert(path, reading=assuming(overnight="stated")).trades.empty
    assert codes(problems_of(kopeck.convert, path, reading=assuming(npv_side="ours"))) == ["unknown-assumption"]


def test_a_report_of_another_day_and_collateral_beside_it_are_named(tmp_path):
    path = saved(tmp_path, report(FIRST, trade("A", ois(), extension({FIRST: 1e6})), ACCOUNT))
    funds = pd.DataFrame({"account": ["00001"], "currency": "RUB", "amount": 5.0})
    result = kopeck.margin(path, curve(SECOND), collateral=funds)
    assert {"report-of-another-day", "report-collateral-unused"} <= set(codes(result, "warning"))
    assert result.accounts["collateral"].item() == 5


def test_the_russian_report_of_convert_has_no_english(tmp_path):
    risk = tag("risk", tag("riskBase", "FX"), tag("riskCurve", tag("riskPoint", tag("riskRate", 0.1))))
    ended = event(
        "termination",
        trade("A", ois(), extension(NPVS), "originalTrade"),
        SECOND,
        payment("payment", "bank", 5, SECOND),
    )
    text = report(SECOND, ended + trade("B", tag("swaption")), ACCOUNT, tag("riskParameters", risk))
    result = kopeck.convert(saved(tmp_path, text))
    assert all(len(table) for table in result.values())
    result.save(tmp_path / "out", lang="ru")
    words = " ".join(page.extract_text() for page in PdfReader(tmp_path / "out" / "convert.pdf").pages)
    assert not {"Converted", "reason", "quantity", "base", "type", "payment", "account"} & set(words.split())
