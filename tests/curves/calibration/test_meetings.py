"""The path of a rate by meeting. Swaps on a known path are priced here by hand."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space

import kopeck
from tests.curves.made_up import ESTR, KEYRATE, RUONIA, TODAY, fixed, quoted
from tests.messages import codes, only, problems_of

EFFECTIVE = pd.to_datetime(["2026-03-23", "2026-04-27", "2026-06-22", "2026-07-27", "2026-09-14"])


def shares(start, end):
    """The part of a period's calendar days that each level is in force."""
    days = pd.date_range(start, end, inclusive="left")
    return np.bincount(EFFECTIVE.searchsorted(days, side="right"), minlength=6) / len(days)


def path(periods, levels, **options):
    """A key-rate swap of one period is at par at the average of the levels."""
    swaps = quoted("KEYRATE", "IRS", {period: shares(*period) @ levels for period in periods})
    result = kopeck.curves([RUONIA, swaps, fixed("KEYRATE", levels[0])], **options)
    return result.meetings.query("curve == 'KEYRATE'")["rate"].to_numpy()


@pytest.mark.parametrize(
    "ends",
    [["04-10", "05-20", "07-10", "08-20", "10-01"], ["05-05", "06-01", "07-10", "09-21", "10-20"]],
    ids=["one in each step", "two meetings, then none"],
)
def test_a_known_path_comes_back_when_each_step_has_a_quote(ends):
    levels = np.array([15.5, 15, 15, 14, 14.25, 13])
    periods = [(f"2026-{start}", f"2026-{end}") for start, end in zip(["03-03", *ends], ends, strict=False)]
    rates = path(periods, levels, interpolation="KEYRATE=meetings")
    assert rates[:5] == pytest.approx(levels[1:], abs=1e-8)
    assert np.isnan(rates[5:]).all()


def test_with_fewer_quotes_successive_changes_differ_least():
    levels, periods = (
        np.array([15.5, 15, 15, 14, 14.25, 13]),
        [("2026-03-03", "2026-06-03"), ("2026-07-01", "2026-10-01")],
    )
    fixed_parts = np.array([np.eye(6)[0], *(shares(*period) for period in periods)])
    free, second_differences = null_space(fixed_parts), np.diff(np.eye(6), 2, axis=0)
    best = levels - free @ np.linalg.lstsq(second_differences @ free, second_differences @ levels)[0]
    assert path(periods, levels)[:5] == pytest.approx(best[1:], abs=1e-7)


def test_the_key_rate_holds_until_a_decision_and_steps_only_then():
    market = kopeck.load_market([RUONIA, KEYRATE, fixed("KEYRATE", 15.5)], interpolation="meetings")
    mondays = pd.date_range(TODAY, "2027-12-01", freq="W-WED")[:9]
    nightly = market.forward("KEYRATE", mondays, mondays + pd.Timedelta(days=1))
    first, second = market.meetings["rate"][:2]
    assert nightly == pytest.approx([15.5] * 3 + [first] * 5 + [second], abs=1e-9)
    assert market.meetings["change_bp"][0] == pytest.approx(100 * (first - 15.5))


def test_ruonia_starts_at_its_own_quotes_and_steps_at_pillars_between_meetings():
    swaps = pd.concat([quoted("RUONIA", "OIS", {"1W": 15.3, "2W": 15.25}), RUONIA])
    market = kopeck.load_market([swaps, fixed("RUONIA", 11, "2026-02-27")], interpolation="meetings")
    first, second, still = market.forward("RUONIA", ["2D", "9D", "16D"], ["3D", "10D", "17D"])
    assert (1 + first / 36500) ** 3 * (1 + first * 4 / 36500) == pytest.approx(1 + 15.3 * 7 / 36500, abs=1e-12)
    assert second == pytest.approx(still, abs=1e-9)
    assert second < first - 0.05


def test_a_decision_on_the_eve_of_a_pillar_does_not_magnify_a_market_rates_noise():
    rates = {("2026-03-03", "2026-03-10"): 15, ("2026-03-10", "2026-03-24"): 15.1, ("2026-03-24", "2026-04-20"): 15.1}
    meetings = kopeck.curves(quoted("RUONIA", "OIS", rates), interpolation="meetings").meetings
    assert meetings["rate"][0] == pytest.approx(15.1, abs=0.1)


def test_the_table_appears_under_any_interpolation_and_says_what_prices_the_book():
    result = kopeck.curves([RUONIA, KEYRATE, fixed("KEYRATE", 15.5)])
    assert len(result.meetings) == 15
    assert not result.meetings["prices_book"].any()
    assert only(result, "path-not-priced").fields == {"curve": "KEYRATE", "interpolation": "log_linear"}
    assert not result.warnings
    assert kopeck.curves([RUONIA, KEYRATE]).meetings.empty


@pytest.mark.parametrize(
    ("date", "fixing", "code", "field", "value"),
    [
        ("2027-10-01", "2027-10-01", "few-coming-meetings", "date", dt.date(2027, 12, 20)),
        ("2028-03-01", "2028-03-01", "no-coming-meetings", "currency", "RUB"),
        ("2020-09-10", "2020-09-10", "no-coming-meetings", "currency", "RUB"),
        (TODAY, "2026-01-15", "stale-path-start", "meeting", dt.date(2026, 2, 13)),
        (TODAY, "2026-04-01", "missing-policy-rate", "index", "KEYRATE"),
    ],
)
def test_what_the_path_lacks_is_warned_of(date, fixing, code, field, value):
    files = [RUONIA.assign(date=date), KEYRATE.assign(date=date), fixed("KEYRATE", 15.2, fixing)]
    found = only(kopeck.curves(files, model="ois", interpolation="KEYRATE=meetings"), code)
    assert (found.level, found.fields[field]) == ("warning", value)


def test_a_key_rate_in_decimals_is_refused():
    problems = problems_of(kopeck.load_market, [RUONIA, KEYRATE, fixed("KEYRATE", 0.155)], interpolation="meetings")
    assert codes(problems) == ["policy-rate-unit"]


def test_a_user_adds_meetings_and_moves_an_effective_date():
    added = pd.DataFrame(
        {
            "currency": ["EUR", "EUR", "RUB"],
            "meeting": ["2026-03-19", "2026-04-30", "2026-03-20"],
            "effective": ["2026-03-25", None, "2026-03-24"],
        }
    )
    table = kopeck.curves([RUONIA, ESTR, added], interpolation="meetings").meetings
    effective = table.groupby("curve")["effective"].apply(lambda dates: dates.dt.strftime("%m-%d").tolist()[:2])
    assert effective.to_dict() == {"ESTR": ["03-25", "05-04"], "RUONIA": ["03-24", "04-27"]}
    problems = problems_of(kopeck.curves, [RUONIA, added.assign(effective="2026-03-01")])
    assert set(codes(problems)) == {"bad-effective-date"}


def test_the_shipped_meetings_are_the_bank_of_russias(reference):
    theirs = pd.read_csv(reference / "downloads" / "cbr_meetings_2024_2027.csv", parse_dates=["meeting", "effective"])
    ours = kopeck.curves(RUONIA.assign(date="2024-01-10"), interpolation="meetings").meetings
    assert (
        ours[["meeting", "effective"]].to_numpy().tolist()
        == theirs[["meeting", "effective"]].astype("datetime64[s]").to_numpy().tolist()
    )
