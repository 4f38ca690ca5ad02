"""A ledger keeps the simulation's settings and history, and appends the changes between its own days."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from curves.term_structures.curve import KEY_TENORS
from tests.cases import ois, trades
from tests.margin.otc.history.made_up import history, moves
from tests.messages import codes, only, problems_of

BOOK = trades(ois(start="2026-06-01", end="2Y", notional=1e9))
CHANGES = moves(120)
PAST = history(CHANGES)
FHS = {"method": "fhs", "horizon": 1, "workers": 1}
DAYS = {"2026-03-02": 20.0, "2026-03-03": 19.5, "2026-03-04": 19.6}
"""The booked curves stand far above the history's, so a change between the two sources would be seen at once."""


def curve(date, zero):
    return [pd.DataFrame({"date": date, "curve": "RUONIA", "tenor": KEY_TENORS, "zero": zero})]


def full_run(date, zero, appended):
    past = history(np.vstack([CHANGES, *(np.full(18, each) for each in appended)]), last=date)
    return kopeck.margin(BOOK, curve(date, zero), history=past, **FHS).accounts["im"].item()


def book_day(ledger, date, zero=None, **options):
    return kopeck.daily(BOOK, curve(date, zero or DAYS[date]), ledger=ledger, **options)


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger.sqlite"


def test_the_changes_between_booked_days_follow_the_history(ledger):
    book_day(ledger, "2026-03-02", history=PAST, **FHS)
    second = book_day(ledger, "2026-03-03", history=PAST, **FHS)
    third = book_day(ledger, "2026-03-04", **FHS)
    assert second.accounts["im"].item() == pytest.approx(full_run("2026-03-03", 19.5, [-50]))
    assert third.accounts["im"].item() == pytest.approx(full_run("2026-03-04", 19.6, [-50, 10]))
    assert {"history-of-previous-day", "history-from-ledger"} <= set(codes(third))
    assert third.attribution["margin_share"].sum() == pytest.approx(third.accounts["im"].item())

    # The scenarios' part is the new day's margin less that of the same market on the old scenarios.
    parts = second.explain.set_index("part")["im"]
    on_old_scenarios = full_run("2026-03-03", 19.5, [])
    assert parts["scenarios"] == pytest.approx(second.accounts["im"].item() - on_old_scenarios)
    assert parts[["parameters", "new_trades"]].tolist() == pytest.approx([0, 0], abs=1e-4)
    again = kopeck.explain(ledger, start="2026-03-02", end="2026-03-03").explain
    assert again["im"].tolist() == pytest.approx(parts.tolist(), abs=1e-4)

    def margin(**options):
        return kopeck.load_book(ledger=ledger, **options).margin().accounts["im"].item()

    assert [margin(), margin(method="fhs")] == pytest.approx([third.accounts["im"].item()] * 2, rel=1e-12)
    assert margin(method="stb") == pytest.approx(third.accounts["im_stb"].item())
    assert margin(method="fhs", confidence=90) < margin()
    assert "already-booked" in codes(book_day(ledger, "2026-03-04", **FHS))

    book_day(ledger, "2026-03-03", 19.0, history=PAST, restate=True, **FHS)
    assert margin() == pytest.approx(full_run("2026-03-04", 19.6, [-100, 60]))

    statement = pd.DataFrame({"date": ["2026-03-04"], "account": BOOK["account"][0], "im": margin()})
    assert kopeck.reconcile(statement, ledger=ledger).breaks.empty
    assert "fit-ignores-simulation" in codes(kopeck.reconcile(statement, ledger=ledger, fit=True))


def test_days_booked_by_the_methodology_join_the_history_too(ledger):
    first, second = book_day(ledger, "2026-03-03"), book_day(ledger, "2026-03-04")
    assert "scenarios" not in set(second.explain["part"])
    # The ledger lacks the history's last day, so the move from 2 to 3 March is in neither source.
    expected = full_run("2026-03-04", 19.6, [10])
    tried = kopeck.load_book(ledger=ledger, history=PAST, **FHS).margin()
    switched = book_day(ledger, "2026-03-04", history=PAST, **FHS)
    assert [tried.accounts["im"].item(), switched.accounts["im"].item()] == pytest.approx([expected] * 2)
    assert only(switched, "margin-model-changed").fields["previous"].isoformat() == first.facts["date"]
    parts = switched.explain.set_index("part")["im"]
    assert parts["parameters"] == pytest.approx(expected - second.accounts["im"].item())
    assert "day-replaced" in codes(book_day(ledger, "2026-03-04"))


def test_too_short_a_history_leaves_no_ledger(ledger):
    assert problems_of(book_day, ledger, "2026-03-02", **FHS)
    assert not ledger.exists()


def test_an_estimate_appends_its_own_move_in_place_of_the_booked_one(ledger):
    book_day(ledger, "2026-03-02", history=PAST, **FHS)
    book_day(ledger, "2026-03-03", **FHS)

    def estimate(date, zero):
        return kopeck.margin(ledger=ledger, market=curve(date, zero)).accounts["im"].item()

    assert estimate("2026-03-03", 19.0) == pytest.approx(full_run("2026-03-03", 19.0, [-100]))
    assert estimate("2026-03-04", 19.6) == pytest.approx(full_run("2026-03-04", 19.6, [-50, 10]))


def test_every_report_of_booked_margin_shows_the_made_up_addon_and_whose_model_it_is(ledger):
    large = BOOK.assign(notional=2e11)
    days = [kopeck.daily(large, curve(date, DAYS[date]), ledger=ledger, history=PAST, **FHS) for date in list(DAYS)[:2]]
    # The default limits are all made up, so they cause the whole liquidity add-on.
    addons = [each.accounts["liquidity_risk"].item() for each in days]
    assert min(addons) > 1e6
    explained, period = kopeck.explain(ledger), kopeck.statement(ledger)
    assert days[1].calls["placeholder_addon"].item() == pytest.approx(addons[1])
    assert explained.accounts.filter(like="placeholder_addon").iloc[0].tolist() == pytest.approx(addons)
    assert period.days["placeholder_addon"].tolist() == pytest.approx(addons)
    for result in (explained, period, kopeck.reconcile(period.days[["date", "account", "im"]], ledger=ledger)):
        assert {"placeholder-addon", "simulation-is-not-nccs"} <= set(codes(result))
