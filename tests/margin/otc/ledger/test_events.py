"""Terminations, reductions, transfers and fees, by every route. The market is made up: flat at 16%."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import kopeck
from kopeck.cli.app import app
from tests.messages import codes, only, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
MON, TUE, WED, THU, FRI = DAYS = [f"2025-10-{day}" for day in range(13, 18)]
MARKET = [
    pd.DataFrame([{"date": d, "curve": "RUONIA", "tenor": t, "zero": 16} for d in DAYS for t in ("1M", "1Y", "5Y")]),
    pd.DataFrame({"date": pd.bdate_range("2025-09-01", THU), "index": "RUONIA", "rate": 16}),
]
SWAP = {"id": "A", "account": "HOUSE", "product": "OIS", "trade_date": "2025-09-12", "start": "2025-09-15"}
SWAP |= {"end": "3Y", "side": "receive", "notional": 1e9, "index": "RUONIA", "rate": 20}
MONDAY_NPV, TUESDAY_NPV, INTEREST = 58_654_158.43, 58_679_972.72, -25_711.41
MONTHLY = SWAP | {"fixed_frequency": "1M", "float_frequency": "1M", "payment_lag": 0}
"""It pays its first coupons on Wednesday."""


def coupon(start, end=WED, notional=1e9):
    """The net of the first coupons: 20% fixed against 16% compounded on each business day."""
    days = np.diff(pd.bdate_range(start, end)).astype("timedelta64[D]").astype(int)
    return notional * (0.20 * days.sum() / 365 - (np.prod(1 + 0.16 * days / 365) - 1))


def book(trades, events=()):
    frame = pd.DataFrame(trades, columns=None if trades else list(SWAP))
    return {"trades": frame, "events": pd.DataFrame(events) if events else None}


def event(date, kind, id="A", **cells):
    return {"date": date, "id": id, "event": kind, **cells}


@pytest.fixture
def daily(tmp_path):
    def run(date, trades, events=(), ledger="ledger", **options):
        return kopeck.daily(book(trades, events), MARKET, ledger=tmp_path / ledger, date=date, **options)

    return run


def cash(result, column="net"):
    return result.cash.groupby("account")[column].sum().to_dict()


def statuses(result):
    return {(row.id, row.account): row.status for row in result.variation.itertuples()}


def money(value):
    return pytest.approx(value, abs=0.02)


@pytest.mark.parametrize(
    ("trades", "events"),
    [
        ([SWAP | {"status": "terminated", "termination_date": TUE, "termination_fee": 6e7}], []),
        ([SWAP | {"status": "terminated"}], [event(TUE, "terminate", amount=6e7)]),
        ([], [event(TUE, "terminate", amount=6e7)]),
    ],
)
def test_termination_pays_back_the_margin_and_brings_its_fee_once(daily, trades, events):
    daily(MON, [SWAP])
    result = daily(TUE, trades, events)
    assert result.cash[["vm", "interest", "settlements"]].iloc[0].tolist() == money([-MONDAY_NPV, INTEREST, 6e7])
    assert result.accounts[["im", "call"]].iloc[0].tolist() == [0, 0]
    assert statuses(result) == {("A", "HOUSE"): "terminated"}
    assert not {"vanished-trades", "amended-trade", "late-events"} & set(codes(result))
    assert sum(cash(daily(WED, trades, events)).values()) == 0


def test_fee_in_the_premium_columns_is_caught_up(daily):
    daily(MON, [SWAP])
    daily(TUE, [SWAP])
    after = [SWAP | {"notional": 6e8, "premium": 2.5e7, "premium_date": TUE}]
    result = daily(WED, after)
    assert (cash(result, "settlements")["HOUSE"], cash(result)["HOUSE"]) == money((2.5e7, 1_517_783.57))
    assert only(result, "late-premiums").level == "warning"
    assert cash(daily(THU, after), "settlements") == {"HOUSE": 0}


def test_rebooked_trade_gets_its_margin_and_any_other_old_trade_a_warning(daily):
    daily(MON, [SWAP])
    result = daily(TUE, [SWAP | {"id": "A2", "account": "CLIENT"}, SWAP | {"id": "B", "account": "X", "rate": 19}])
    assert cash(result, "vm") == money({"HOUSE": -MONDAY_NPV, "CLIENT": TUESDAY_NPV, "X": 0})
    assert "A → A2" in str(only(result, "rebooked-trades").fields["pairs"])
    assert str(only(result, "old-trades-taken-as-settled").fields["trades"]).startswith("B (")
    assert "vanished-trades" not in codes(result)


EVENTS = {
    "terminate": event(WED, "terminate", amount=6e7, payment_date=FRI),
    "reduce": event(WED, "reduce", amount=2e7, notional=6e8),
    "transfer": event(WED, "transfer", amount=5e7, account="CLIENT", payment_date=THU),
    "new id": event(WED, "transfer", amount=5e7, account="CLIENT", new_id="A2"),
    "fee": event(WED, "fee", amount=-1e6),
}


@pytest.mark.parametrize("name", EVENTS)
def test_every_route_gives_one_requirement_on_a_payment_day(daily, tmp_path, name):
    events, before = [EVENTS[name]], daily(TUE, [MONTHLY]).variation["npv"][0]
    booked = daily(WED, [MONTHLY], events)
    own = booked.settlements.query("leg != 'fee'")
    assert own.groupby("account")["amount"].sum().to_dict() == money({"HOUSE": coupon("2025-09-15")})
    expected = booked.accounts.set_index("account")["requirement"]
    from_ledger = kopeck.load_book(ledger=tmp_path / "ledger")
    assert from_ledger.margin().accounts["requirement"].tolist() == money(expected.tolist())
    assert from_ledger.forecast(days=2).days["im"].notna().all()
    files = kopeck.margin(book([MONTHLY | {"vm_accumulated": before}], events), MARKET, date=WED).accounts
    assert files["requirement"].tolist() == money((expected + pd.Series(cash(booked, "interest"))).tolist())


def test_without_a_ledger_the_margin_to_pay_back_is_todays_npv():
    result = kopeck.margin(book([SWAP], [event(TUE, "terminate", amount=6e7)]), MARKET, date=TUE)
    assert result.accounts[["im", "mtm", "due"]].iloc[0].tolist() == money([0, -TUESDAY_NPV, 6e7])
    assert only(result, "event-vm-assumed").level == "warning"


def test_price_and_risk_follow_the_events():
    def npv(trade, *events):
        trades = kopeck.price(book([trade], events), MARKET, date=TUE).trades
        return {(row.id, row.account): row.npv for row in trades.itertuples()}

    reduce, home = event(MON, "reduce", notional=6e8), ("A", "HOUSE")
    assert npv(SWAP, reduce) == npv(SWAP | {"notional": 6e8}, reduce) == money({home: 0.6 * TUESDAY_NPV})
    assert npv(SWAP, event(WED, "terminate")) == money({home: TUESDAY_NPV})
    assert npv(SWAP, event(MON, "transfer", account="C", new_id="B")) == money({("B", "C"): TUESDAY_NPV})
    deferred = npv(SWAP, event(MON, "terminate", amount=1e6, payment_date=FRI))[home]
    assert deferred == pytest.approx(1e6 * np.exp(-0.16 * 3 / 365), rel=1e-4)
    assert deferred < 1e6 - 1000
    stepped = SWAP | {"notional_schedule": "2025-10-01=800000000;2026-09-15=400000000"}
    assert npv(stepped, reduce)[home] == money(0.75 * npv(stepped)[home])
    whole, left = (kopeck.risk(book([SWAP], each), MARKET, date=TUE).deltas["delta"] for each in ([], [reduce]))
    assert left.tolist() == pytest.approx((0.6 * whole).tolist())


def test_termination_date_that_is_the_scheduled_end_keeps_the_last_coupon():
    lagged = SWAP | {"end": MON, "payment_lag": 2}
    plain, isda = (
        kopeck.price([each], MARKET, date=TUE).trades["npv"][0] for each in (lagged, lagged | {"termination_date": MON})
    )
    assert isda == plain == pytest.approx(coupon("2025-09-15", MON), rel=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_cash_over_a_life_is_coupons_and_fees(daily, seed):
    """Events come on time or late, the export follows them at once, later or never, and files forget old events."""
    random, count = np.random.default_rng(seed), 40
    start, histories, expected = "2025-09-15", [], {}
    for number in range(count):
        trade = MONTHLY | {"id": f"T{number}", "end": WED if number % 4 else "2Y"}
        trade |= {"rate": 20, "vm_accumulated": 0.0, "account": f"T{number}-first"}
        state, steps = trade, []
        kinds = [*random.choice(["fee", "reduce", "transfer", "none"], 2), "none" if number % 4 else "terminate"]
        for day, kind in zip((1, 2, 3), random.permutation(kinds[:2]).tolist() + kinds[2:], strict=True):
            if day == 2:
                expected[state["account"]] = expected.get(state["account"], 0) + coupon(start, WED, state["notional"])
            if kind == "none":
                continue
            amount, cells, old = float(random.integers(-9e6, 9e6)), {}, state
            expected[old["account"]] = expected.get(old["account"], 0) + amount
            if kind == "reduce":
                cells = {"notional": state["notional"] * 0.75}
                state = state | cells
            elif kind == "transfer":
                cells = {"account": f"T{number}-{day}", "new_id": state["id"] + "n" if random.random() < 0.5 else None}
                state = state | {
                    "account": cells["account"],
                    "id": cells["new_id"] or state["id"],
                    "vm_accumulated": None,
                }
                expected[state["account"]] = -amount
            row = event(DAYS[day], kind, old["id"], amount=amount, payment_date=DAYS[random.integers(day, 5)], **cells)
            known = max([day + (random.random() < 0.4), *(each[1] for each in steps)])
            shown = max([known + random.choice([0, 0, 1, 9]), *(each[2] for each in steps)])
            steps.append((row, known, shown, None if kind == "terminate" else state))
        histories.append((trade, steps))
    rows = []
    for day, date in enumerate(DAYS):
        states = [[trade, *(state for _, _, shown, state in steps if shown <= day)][-1] for trade, steps in histories]
        events = [row for _, steps in histories for row, known, *_ in steps if known == day or (seed and known < day)]
        result = daily(date, [each for each in states if each], events)
        rows.append(result.cash)
        assert "explain-failed" not in codes(result)
        assert not result.pnl["part"].isin(("amended_trades", "removed_trades", "new_trades")).any()
    total = pd.concat(rows).groupby("account")[["vm", "settlements"]].sum()
    assert total["vm"].abs().max() < 0.01
    assert total["settlements"].to_dict() == money(expected)


@pytest.mark.parametrize("export", [[MONTHLY], []])
def test_late_termination_reverses_the_coupon_that_was_booked(daily, export):
    for date in (MON, TUE, WED):
        daily(date, [MONTHLY])
    result = daily(THU, export, [event(TUE, "terminate", amount=6e7)])
    assert cash(result, "settlements") == money({"HOUSE": 6e7 - coupon("2025-09-15")})
    assert only(result, "late-events").level == "warning"
    corrected = daily(FRI, export, [event(TUE, "terminate", amount=6.1e7)])
    assert cash(corrected) == money({"HOUSE": 1e6})


@pytest.mark.parametrize(
    ("export", "row", "expected"),
    [
        ([], event(WED, "terminate", amount=1e6), {"HOUSE": 1e6}),
        ([MONTHLY | {"notional": 6e8}], event(WED, "reduce", notional=6e8, amount=1e6), {"HOUSE": 1e6}),
        (
            [MONTHLY | {"id": "B", "account": "C"}],
            event(WED, "transfer", account="C", new_id="B", amount=1e6),
            {"HOUSE": 1e6, "C": -1e6},
        ),
        ([MONTHLY | {"account": "C"}], event(WED, "transfer", account="C", amount=1e6), {"HOUSE": 1e6, "C": -1e6}),
    ],
)
def test_export_may_show_an_event_before_the_events_do(daily, export, row, expected):
    daily(TUE, [MONTHLY])
    days = [daily(WED, export), daily(THU, export, [row])]
    paid = pd.concat([each.cash for each in days]).groupby("account")["settlements"].sum().to_dict()
    assert paid == money(expected | {"HOUSE": expected["HOUSE"] + coupon("2025-09-15")})


def test_restating_carries_an_event_to_later_days_and_takes_it_back(daily, tmp_path):
    def accounts():
        return kopeck.load_book(ledger=tmp_path / "ledger").margin().accounts.set_index("account")["im"].to_dict()

    for date in (MON, TUE, WED):
        daily(date, [SWAP])
    im = accounts()["HOUSE"]
    daily(TUE, [SWAP], [event(TUE, "transfer", account="C", new_id="B")], restate=True)
    assert accounts() == money({"C": im})
    daily(TUE, [SWAP], restate=True)
    assert accounts() == money({"HOUSE": im})


def test_ledger_keeps_an_event_that_the_files_forget_and_says_so(daily):
    daily(MON, [SWAP])
    daily(TUE, [SWAP], [event(TUE, "terminate")])
    result = daily(WED, [SWAP])
    assert result.accounts["im"].sum() == 0
    assert only(result, "booked-event-kept").level == "warning"


@pytest.mark.parametrize(
    ("trade", "events", "code", "column"),
    [
        ({}, [event(TUE, "terminate", "Z")], "event-unknown-trade", "id"),
        ({}, [event(TUE, "reduce", notional=2e9)], "reduction-above-notional", "notional"),
        ({}, [event(TUE, "reduce", notional=0)], "not-positive", "notional"),
        ({}, [event(TUE, "terminate", notional=4e8)], "event-unused-cell", "notional"),
        ({}, [event(TUE, "transfer")], "missing-column", "account"),
        ({}, [event(TUE, "fee", amount=1, account="C")], "event-other-account", "account"),
        ({}, [event(TUE, "fee", amount=1, currency="XYZ")], "unknown-currency", "currency"),
        ({}, [event(TUE, "fee", amount=1, payment_date=MON)], "fee-before-event", "payment_date"),
        ({}, [event(MON, "terminate"), event(TUE, "terminate")], "duplicate-event", "event"),
        ({}, [event(MON, "terminate"), event(TUE, "reduce", notional=1)], "event-after-termination", "date"),
        ({"termination_date": MON}, [event(TUE, "terminate")], "conflicting-termination", "date"),
        ({"status": "Cancelled"}, [], "ended-without-date", "status"),
        ({"status": "расторгнута", "termination_date": "2028-09-15"}, [], "ended-without-date", "termination_date"),
        ({"termination_fee": 1e6}, [], "missing-column", "termination_date"),
    ],
)
def test_bad_events_are_refused(trade, events, code, column):
    (found,) = problems_of(kopeck.price, book([SWAP | trade], events), MARKET, date=TUE)
    assert (found.code, found.column) == (code, column)


def test_statuses_and_old_events_are_explained_or_named():
    trades = pd.DataFrame([SWAP | {"status": "Cancelled", "rate": 1}, SWAP | {"status": "Frozen"}])
    given = book([], [event("2025-10-01", "terminate", "Z")]) | {"trades": trades, "statuses": {"cancelled": "skip"}}
    result = kopeck.price(given, MARKET, date=TUE)
    assert result.trades["npv"].tolist() == money([TUESDAY_NPV])
    assert {"skipped-by-status", "unknown-status", "events-without-trade"} <= set(codes(result))


def test_truncated_export_counts_only_trades_that_nothing_explains(daily):
    trades = [SWAP | {"id": f"T{number}", "rate": 10 + number / 10} for number in range(99)]
    daily(MON, trades)
    assert only(daily(TUE, trades[20:]), "truncated-export").fields["live"] == 99
    assert "truncated-export" not in codes(daily(TUE, trades[20:], [event(TUE, "terminate", "T0")]))
    assert "truncated-export" not in codes(daily(TUE, [each | {"id": each["id"] + "x"} for each in trades]))


def test_explain_shows_events_apart_from_the_market_and_pnl_shows_interest(daily):
    other = MONTHLY | {"id": "B", "account": "OTHER"}
    before = daily(TUE, [MONTHLY, other]).variation["npv"][0]
    result = daily(WED, [other], [event(WED, "terminate", amount=6e7)])
    pnl, twin = result.pnl.set_index(["account", "part"]), result.accounts.set_index("account").loc["OTHER"]
    assert pnl.loc["HOUSE", "amount"].to_dict() == money(
        {
            "carry": pnl.loc[("OTHER", "carry"), "amount"],
            "flows": -6e7 - coupon("2025-09-15"),
            "events": 6e7 - twin["npv_rub"],
        }
    )
    assert pnl.loc["HOUSE", "interest"].sum() == money(-before * 0.16 / 365)
    steps = result.explain.query("account == 'HOUSE'").set_index("part")["im"]
    assert steps[["removed_trades", "events", "new_trades"]].tolist() == money([0, -twin["im"], 0])


def test_fail_on_truncated_stops_before_the_day_is_booked(daily, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trades = [SWAP | {"id": f"T{number}", "rate": 10 + number / 10} for number in range(30)]
    daily(MON, trades)
    for name, frame in zip(("cut", "curves", "fixings"), (pd.DataFrame(trades[:5]), *MARKET), strict=True):
        frame.to_csv(f"{name}.csv", index=False)
    words = f"daily cut.csv --market curves.csv --market fixings.csv --ledger ledger --date {TUE} --fail-on truncated"
    assert CliRunner().invoke(app, [*words.split(), "--out", "report"]).exit_code == 3
    assert kopeck.load_book(ledger="ledger").margin().facts["date"] == MON
    assert not (tmp_path / "report").exists()
    assert CliRunner().invoke(app, [*words.split(), "--accept", "truncated-export"]).exit_code == 0
