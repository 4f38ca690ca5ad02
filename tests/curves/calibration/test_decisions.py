"""The key rate's path around a meeting, beyond the quotes that tell meetings apart, and with the user's calendar."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import kopeck
from tests.cases import ois, trades
from tests.curves.made_up import KEYRATE, RUONIA, fixed, quoted
from tests.messages import codes, only, problems_of

FRIDAY = "2026-03-20"
ON_FRIDAY = [
    quoted("RUONIA", "OIS", {"6M": 15}, FRIDAY),
    quoted("KEYRATE", "IRS", {"3M": 15, "6M": 14.9}, FRIDAY),
    fixed("KEYRATE", 16, FRIDAY),
]
APRIL = trades(ois(product="IRS", index="KEYRATE", start="2026-03-23", end="2026-04-23", rate=15, notional=1e10))
AS_FIXING, AS_RATE = fixed("KEYRATE", 15, "2026-03-23"), pd.DataFrame({"meeting": [FRIDAY], "rate": 15})


def stepped(files, **options):
    return kopeck.load_market(files, interpolation="KEYRATE=meetings", **options)


@pytest.mark.parametrize("decision", [AS_FIXING, AS_RATE], ids=["fixing", "meeting's rate"])
def test_an_announced_decision_holds_until_the_next_meeting_and_the_ledger_keeps_it(decision, tmp_path):
    market = stepped([*ON_FRIDAY, decision])
    result = kopeck.price(APRIL, market, greeks=True)
    assert result.trades.loc[0, ["npv", "carry"]].tolist() == pytest.approx([0, 0], abs=0.01)
    assert only(result, "announced-decision").fields["effective"] == dt.date(2026, 3, 23)
    kopeck.daily(APRIL, market, ledger=tmp_path / "ledger.sqlite")
    again = kopeck.load_book(ledger=tmp_path / "ledger.sqlite").price(APRIL).trades
    assert again["npv"][0] == pytest.approx(0, abs=0.01)
    assert only(kopeck.price(APRIL, [*ON_FRIDAY, decision]), "decision-not-priced").fields["rate"] == 15


def test_a_decision_is_not_known_before_its_meeting_and_is_a_fixing_after_it():
    before = [RUONIA, KEYRATE, fixed("KEYRATE", 15.5)]
    result = kopeck.curves(stepped([*before, AS_FIXING, AS_RATE]))
    assert result.meetings["rate"].tolist() == pytest.approx(stepped(before).meetings["rate"].tolist())
    assert only(result, "unused-meeting-rates")
    later = stepped([*(each.assign(date="2026-03-25") for each in ON_FRIDAY[:2]), ON_FRIDAY[2], AS_RATE])
    assert later.rate("KEYRATE", FRIDAY, "2026-03-30") == pytest.approx((3 * 16 + 7 * 15) / 10)


def test_two_versions_of_a_decision_are_refused():
    assert codes(problems_of(stepped, [*ON_FRIDAY, AS_FIXING, AS_RATE.assign(rate=15.5)])) == [
        "decision-differs-from-fixing"
    ]
    assert codes(problems_of(stepped, [*ON_FRIDAY, AS_RATE.assign(rate=0.15)])) == ["policy-rate-unit"]


@pytest.mark.parametrize("today", [FRIDAY, "2026-03-21"])
def test_a_step_that_is_decided_is_not_smoothed_with_those_to_come(today):
    """The quotes are those of a path that falls from 16 to 15 on Monday and stays there."""
    dates = [pd.Timestamp("2026-03-23") + pd.DateOffset(months=months) for months in (0, 3, 6, 9, 12)]
    years = np.array([(each - dates[0]).days / 365 for each in dates])
    discount = np.exp(-0.15 * years[1:])
    par = np.cumsum(15 * np.diff(years) * discount) / (years[1:] * discount)
    quotes = quoted("KEYRATE", "IRS", dict(zip(["3M", "6M", "9M", "1Y"], par, strict=True)), today)
    ruonia = pd.DataFrame({"date": [today], "curve": "RUONIA", "tenor": "2Y", "zero": 15.0})
    result = kopeck.curves(stepped([quotes, ruonia, ON_FRIDAY[2]]))
    assert result.meetings["rate"][:8].tolist() == pytest.approx([15] * 8, abs=1e-7)
    assert only(result, "decision-not-given")


def test_between_quotes_a_year_apart_the_rate_is_flat_and_only_they_have_deltas():
    quotes = quoted("KEYRATE", "IRS", {"3M": 15.0, "6M": 14.75, "9M": 14.6, "1Y": 14.4, "2Y": 13.6, "3Y": 13.6})
    market = stepped([RUONIA, quotes, fixed("KEYRATE", 15.5)])
    rates = market.rate("KEYRATE", ["13M", "16M", "20M"], ["16M", "19M", "23M"])
    assert np.ptp(rates) < 1e-9
    deltas = kopeck.risk("pay 1bn 18M KEYRATE 14", market, by="quote").deltas.query("curve == 'KEYRATE'")
    assert deltas.loc[deltas["delta"].abs() > 100, "tenor"].tolist() == ["1Y", "2Y"]
    assert deltas["delta"].abs().sum() == pytest.approx(deltas["delta"].sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("rows", "april", "code"),
    [
        ({"meeting": ["2026-04-23"]}, [23], "meeting-moved"),
        ({"meeting": ["2026-04-20", "2026-04-24"]}, [20, 24], None),
        ({"meeting": ["2026-04-24"], "status": "cancelled"}, [], None),
        ({"meeting": ["2026-04-23"], "status": "cancelled"}, [24], "unknown-cancelled-meeting"),
    ],
)
def test_a_user_moves_adds_and_cancels_a_meeting(rows, april, code):
    result = kopeck.curves([RUONIA, KEYRATE, fixed("KEYRATE", 15.5), pd.DataFrame(rows)])
    assert [each.day for each in result.meetings["meeting"] if each.strftime("%Y-%m") == "2026-04"] == april
    assert {"meeting-moved", "unknown-cancelled-meeting"} & set(codes(result)) == {code} - {None}


def test_after_the_last_known_meeting_a_note_says_why_there_is_no_path():
    files = [each.assign(date="2027-12-21") for each in (RUONIA, KEYRATE, fixed("KEYRATE", 13))]
    assert only(kopeck.curves(files), "path-needs-meetings").fields["currency"] == "RUB"


@pytest.mark.parametrize("interpolation", ["meetings", "log_linear"])
def test_a_fixing_quote_that_is_not_the_rate_in_force_is_warned_of(interpolation):
    files = [RUONIA, KEYRATE, quoted("KEYRATE", "FIXING", {"ON": 15.5})]
    stale = kopeck.curves([*files, fixed("KEYRATE", 15)], interpolation=interpolation)
    assert only(stale, "policy-rate-differs-from-quote").level == "warning"
    assert not kopeck.load_market([*files, fixed("KEYRATE", 15.5)], interpolation=interpolation).bump().warnings


def test_a_decision_that_was_announced_is_no_gain_when_it_takes_effect(tmp_path):
    ledger = tmp_path / "ledger.sqlite"
    for date in (FRIDAY, "2026-03-23"):
        files = [*(each.assign(date=date) for each in ON_FRIDAY[:2]), ON_FRIDAY[2], AS_FIXING]
        kopeck.daily(APRIL, stepped(files), ledger=ledger)
    assert kopeck.explain(ledger=ledger).pnl["amount"].abs().sum() < 0.01
