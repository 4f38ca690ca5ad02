"""The ways in which a notional schedule reaches its trade."""

import datetime as dt

import pandas as pd
import pytest

import kopeck
from tests.cases import MOEX, market_of, ois, trades
from tests.instruments.markets import faults
from tests.messages import codes, only, problems_of

STEPS = pd.DataFrame({"id": ["X0"], "date": ["03.03.2027"], "notional": [4e8]})


def npv(source):
    return kopeck.price(source, market_of(MOEX)).trades["npv"].sum()


def test_a_table_a_sheet_and_a_flag_all_give_the_strip_of_bullets(tmp_path, cli):
    strip = npv(trades(ois(notional=4e8), ois(notional=6e8, end="1Y")))
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as workbook:
        trades(ois()).to_excel(workbook, sheet_name="book", index=False)
        STEPS.to_excel(workbook, sheet_name="Notionals", index=False)
    STEPS.to_csv(tmp_path / "steps.csv", index=False)
    ticket = "pay 1bn 2Y RUONIA 14 id=X0"
    flags = ("--ticket", ticket, "--notionals", tmp_path / "steps.csv", "--market", MOEX / "market", "--json")
    sources = [{"trades": trades(ois()), "notionals": STEPS}, book, {"trades": book, "notionals": book}]
    found = [*map(npv, sources), cli("price", *flags).tables["trades"]["npv"][0]]
    assert found == pytest.approx([strip] * 4, abs=0.01)
    assert abs(strip - npv(ticket)) > 1e6
    assert not kopeck.price(book, market_of(MOEX)).warnings
    assert "date duplicate-row" in faults(npv, {"trades": book, "notionals": STEPS})


def test_a_schedule_of_no_trade_is_refused_beside_the_trades_own_faults():
    problems = problems_of(npv, {"trades": trades(ois(id="Y", index="RUONI")), "notionals": STEPS})
    assert only(problems, "unknown-trade").fields["id"] == "X0"
    assert only(problems, "unknown-index").fields["name"] == "RUONI"


def test_a_table_of_notionals_without_rows_is_warned_of(tmp_path):
    STEPS[:0].to_csv(tmp_path / "empty.csv", index=False)
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as workbook:
        trades(ois()).to_excel(workbook, sheet_name="book", index=False)
        STEPS[:0].to_excel(workbook, sheet_name="Notionals", index=False)
    beside = {"trades": trades(ois()), "notionals": tmp_path / "empty.csv"}
    for source, name in ((beside, "empty.csv"), (book, "Notionals")):
        warning = only(kopeck.price(source, market_of(MOEX)), "empty-notionals")
        assert (warning.level, name in warning.file) == ("warning", True)


def test_a_step_before_the_trade_was_dealt_is_warned_of_by_each_route(tmp_path):
    source = {"trades": trades(ois(trade_date="2026-03-02")), "notionals": STEPS.assign(date="03.03.2017")}
    arguments = (source, market_of(MOEX), MOEX / "params.toml")
    for result in (kopeck.margin(*arguments), kopeck.daily(*arguments, ledger=tmp_path / "ledger.sqlite")):
        warning = only(result, "step-before-trade")
        assert warning.level == "warning"
        assert (warning.fields["date"], list(warning.fields["trades"])) == (dt.date(2017, 3, 3), ["X0"])


@pytest.mark.parametrize(
    ("terms", "warned"),
    [
        ({"notional_schedule": "2017-03-03=4e8"}, True),
        ({"notional_schedule": "2017-03-03=4e8;2026-03-03=1e9"}, True),
        ({"notional_schedule": "2026-01-01=1e9;2027-03-03=4e8"}, False),
        ({"notional_schedule": "2026-03-03=4e8"}, False),
        ({"notional_schedule": "2026-02-27=4e8", "trade_date": "2026-02-26"}, False),
    ],
)
def test_only_an_early_step_to_another_notional_is_warned_of(terms, warned):
    assert ("step-before-trade" in codes(kopeck.price(trades(ois(**terms)), market_of(MOEX)))) == warned
