"""Each interpolation against QuantLib's own curve, and through deltas, margin and the ledger."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import kopeck
from curves.calibration.build import build_market
from curves.calibration.quantlib import evaluation_date
from curves.inputs import MarketInputs
from curves.model.files import ModelChoice
from marketdata.base.messages import suggest
from marketdata.base.reading import DEFAULT_READING
from tests.cases import ois, trades
from tests.curves.calibration.test_fx_carry import POOLS, SPOTS, quotes
from tests.curves.made_up import ESTR, INTERPOLATIONS, KEYRATE, RUONIA, fixed, quoted
from tests.messages import only, problems_of

THEIRS = {
    "log_linear": ql.PiecewiseLogLinearDiscount,
    "linear_zero": ql.PiecewiseLinearZero,
    "log_cubic": ql.PiecewiseLogCubicDiscount,
    "convex_monotone": lambda *terms: ql.PiecewiseConvexMonotoneForward(*terms, [], [], ql.ConvexMonotone(0, 1, False)),
}


@pytest.mark.parametrize("interpolation", THEIRS)
@pytest.mark.parametrize("shift", [0, -2.3], ids=["positive", "across zero"])
def test_quantlibs_own_curve_has_the_same_discount_factors(interpolation, shift):
    rates, today = ESTR.assign(quote=ESTR["quote"] + shift), ql.Date(2, 3, 2026)
    ours = kopeck.load_market(rates, model="ois", interpolation=interpolation)
    with evaluation_date(today.serialNumber() - 25569):
        helpers = [
            ql.OISRateHelper(2, ql.Period(tenor), rate / 100, ql.Estr(), paymentLag=1)
            for tenor, rate in zip(rates["tenor"], rates["quote"], strict=True)
        ]
        theirs = THEIRS[interpolation](today, helpers, ql.Actual365Fixed())
        dates = [today + days for days in range(1, 1820, 13)]
        assert ours.discount("ESTR", dates) == pytest.approx(list(map(theirs.discount, dates)), abs=1e-11)


@pytest.mark.parametrize("date", ["2025-09-01", "2025-11-01", "2026-01-05", "2026-03-02"])
def test_every_real_quote_reprices_under_each(reference, date):
    yuan = pd.DataFrame({"date": [date], "curve": "CNYRUB", "instrument": "SPOT", "quote": 11.3})
    files = [reference / "spfi" / f"quotes_{date}.xlsx", reference / "rub" / "key_rate_daily.csv", yuan]
    dollar_and_euro = pd.DataFrame(
        {"date": date, "curve": ["USDRUB", "EURRUB"], "instrument": "SPOT", "quote": [79, 92]}
    )
    snapshot = MarketInputs.load([*files, dollar_and_euro], date, None, DEFAULT_READING).snapshot
    # Between them these take every quote. The other pools' curves are built on the holiday, which is the hardest day.
    curves = [name for name in snapshot.model.curve if "@" not in name or date == "2026-01-05"]
    for name in INTERPOLATIONS[1:]:
        model = ModelChoice(interpolation=name).apply_to(snapshot.model)
        market = build_market(replace(snapshot, model=model), [*curves, "USD@RUB", "CNY@RUB", "EUR@USD", "CNY@USD"])
        assert not market.failures
        fits = [fit for each in market.calibrations.values() for fit in each.fits if not fit.exclusion]
        assert max(abs(fit.residual_bp) for fit in fits) < 1e-6


@pytest.mark.parametrize("interpolation", INTERPOLATIONS[1:])
def test_quoted_swaps_are_at_par_and_the_ledger_repeats_the_day(interpolation, tmp_path):
    market = kopeck.load_market([RUONIA, KEYRATE, fixed("KEYRATE", 15.5)], model="ois", interpolation=interpolation)
    book = trades(ois(rate=13.8), ois(product="IRS", index="KEYRATE", end="6M", rate=14.85), ois(end="17M"))
    npv = market.price(book)["npv"]
    assert npv[:2].tolist() == pytest.approx([0, 0], abs=0.01)
    assert abs(npv[2] - kopeck.price(book, [RUONIA, KEYRATE], model="ois").trades["npv"][2]) > 1e3
    booked = kopeck.daily(book, market, ledger=tmp_path / "ledger.sqlite").accounts
    again = kopeck.load_book(ledger=tmp_path / "ledger.sqlite").margin().accounts
    assert again["im"][0] == pytest.approx(booked["im"][0], abs=1e-6)
    assert booked["npv_rub"][0] == pytest.approx(npv.sum(), abs=1e-6)


@pytest.mark.parametrize("interpolation", [*INTERPOLATIONS[1:], "given"])
def test_every_quoted_spot_holds_in_every_pool(interpolation):
    files, choice = [quotes("2024-10-22")], {"interpolation": interpolation}
    if interpolation == "given":
        points = kopeck.curves(files, at="1M,1Y").points
        files, choice = [*files, points[["curve", "tenor", "discount"]].assign(date="2024-10-22")], {"given": True}
    market = kopeck.load_market(files, **choice)
    for pair, rate in SPOTS.items():
        spot = "2024-10-23" if "RUB" in pair else "2024-10-24"
        assert [market.fx_forward(pair, spot, pool) for pool in POOLS] == pytest.approx([rate] * 4, abs=1e-9)


def test_a_curves_own_choice_wins_and_a_flag_wins_over_the_file(tmp_path, cli):
    (tmp_path / "m.toml").write_text(
        'extends = "ois"\ninterpolation = "linear_zero"\ncurve.ESTR.interpolation = "log_cubic"'
    )
    pd.concat([RUONIA, ESTR]).to_csv(tmp_path / "q.csv", index=False)

    def chosen(*flags):
        done = cli("curves", "--market", tmp_path / "q.csv", "--model", tmp_path / "m.toml", "--json", *flags)
        return done.tables["summary"]["interpolation"].tolist()

    assert chosen() == ["linear_zero", "log_cubic"]
    assert chosen("--interpolation", "ruonia=Log-Cubic", "--interpolation", "log_linear") == ["log_cubic", "log_linear"]
    assert chosen("--interpolation", "meetings") == ["meetings", "log_linear"]


@pytest.mark.parametrize(
    ("choice", "code", "fields"),
    [
        ("cubic", "unknown-interpolation", {"fix": suggest("log_cubic", ["log_cubic"])}),
        ("RUONA=log_cubic", "unknown-curve", {"curve": "RUONA"}),
        (["log_cubic", "meetings"], "conflicting-interpolations", {"first": "log_cubic", "second": "meetings"}),
    ],
)
def test_an_unclear_choice_is_refused(choice, code, fields):
    found = only(problems_of(kopeck.load_market, RUONIA, interpolation=choice), code)
    assert {key: found.fields[key] for key in fields} == fields


def test_wild_forwards_are_warned_of_where_the_book_uses_them():
    yuan = quoted("FR007", "IRS", {"6M": 2, "9M": 2, "1Y": 7, "2Y": 5})
    (spike,) = only(kopeck.curves([RUONIA, yuan]), "forward-spike").fields["spikes"]
    assert spike.fields["curve"] == "FR007"
    assert spike.fields["rate"] == pytest.approx((7 - 0.75 * 2) / 0.25, rel=0.05)
    market = kopeck.load_market([RUONIA, yuan])
    assert not market.warnings
    with pytest.warns(kopeck.KopeckWarning, match=str(spike)):
        market.price(trades(ois(product="IRS", index="FR007", pool="CNY", end="2Y")))
    assert not kopeck.price(trades(ois()), [RUONIA, yuan]).warnings
    assert np.isfinite(kopeck.load_market([RUONIA, yuan], interpolation="log_cubic").zero("FR007", "10M"))
