"""Statements are made from the ledger itself and then spoilt, or from `margin` under other parameters."""

import datetime as dt
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import kopeck
from benchmarks import books
from kopeck import reconcile
from margin.otc.parameters import load_parameters, parameter_text
from tests.margin.otc.history.made_up import history, moves
from tests.messages import codes, only, problems_of

KINDS = [("OIS", "RUONIA"), ("IRS", "MOSPRIME3M"), ("OIS", "SOFR"), ("FXSWAP", "USDRUB"), ("CALL", "USDRUB")]
DATES = ["2020-09-10", "2020-09-11"]
THEIR_SCALES = {"RUONIA": 1.4, "MOSPRIME": 0.7, "SOFR": 1.8, "XCCY": 1.2, "USD": 1.25}


def book_of(accounts, seed):
    """Each account leans to its own few products, as real ones do."""
    book = books.random_book(12 * accounts, dict.fromkeys(KINDS, 1), accounts, seed)
    kind = pd.Series(list(zip(book["product"], book["index"].where(book["index"] != "", book["pair"]), strict=True)))
    lean = (book["account"].str[1:].astype(int) + kind.map(KINDS.index)) % 5
    return book[lean < 2].assign(pool=lambda each: each["pool"].replace("EUR", "RUB"), trade_date=None)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder, book = tmp_path_factory.mktemp("desk"), book_of(25, seed=1)
    markets = {date: kopeck.load_market(books.market_tables(date)) for date in DATES}
    days = [kopeck.daily(book, markets[date], books.PARAMETERS, ledger=folder / "ledger") for date in DATES]
    accounts = days[-1].accounts.rename(columns={"mtm": "vm", "npv_rub": "npv"}).assign(date=DATES[-1])
    return SimpleNamespace(
        folder=folder,
        ledger=folder / "ledger",
        book=book,
        markets=markets,
        days=days,
        accounts=accounts[["date", "account", "im", "vm", "npv", "requirement"]].round(2),
        trades=days[-1].variation.assign(date=DATES[-1])[["date", "account", "id", "npv", "vm"]].round(2),
    )


def causes(breaks, item):
    rows = breaks[breaks["item"] == item]
    return dict(zip(rows["id"].where(rows["id"] != "", rows["account"]), rows["cause"], strict=True))


def test_the_ledger_s_own_figures_give_no_break_and_leave_it_untouched(desk):
    before = desk.ledger.read_bytes()
    pools = desk.days[-1].pools.assign(date=DATES[-1])[["date", "account", "pool", "npv", "vm"]]
    result = reconcile(pd.concat([desk.accounts, desk.trades, pools]), desk.ledger)
    assert result.breaks.empty
    assert result.summary["compared"].sum() == 4 * len(desk.accounts) + 2 * len(desk.trades) + 2 * len(pools)
    assert not result.warnings
    assert desk.ledger.read_bytes() == before


def test_missing_trades_come_first_then_the_largest_with_their_causes(desk):
    theirs = desk.trades.drop(columns="vm").set_index("id")
    in_dollars = desk.days[-1].variation.query("pool == 'USD'")["id"].iloc[-1]
    dropped, moved, renamed, flipped, scaled, stale, small, odd = theirs.index.drop(in_dollars)[:8]
    spot = books.market_tables(DATES[-1])[0].query("curve == 'USDRUB' and instrument == 'SPOT'")["quote"].iloc[-1]
    theirs.loc[moved, "account"] = "ELSEWHERE"
    theirs.loc[[flipped, scaled, in_dollars], "npv"] *= [-1, 100, spot]
    theirs.loc[stale, "npv"] = desk.days[0].variation.set_index("id")["npv"][stale]
    theirs.loc[[small, odd], "npv"] += [0.005, 777]
    breaks = reconcile(theirs.drop(dropped).rename({renamed: "NCC-1"}).reset_index(), desk.ledger).breaks

    assert set(breaks["item"][:5]) == {"missing_in_statement", "missing_in_ledger"}
    assert causes(breaks, "missing_in_statement") == {
        dropped: "",
        moved: "the statement seems to have it in the account ELSEWHERE",
        renamed: "the statement seems to have it as NCC-1",
    }
    assert set(causes(breaks, "missing_in_ledger")) == {moved, "NCC-1"}
    assert causes(breaks, "npv") == {
        flipped: "the opposite sign",
        scaled: "a factor of 100",
        in_dollars: "theirs is in roubles, ours in the pool's currency",
        stale: "theirs is our figure of 2020-09-10",
        odd: "",
    }
    assert breaks["difference_rub"][5:].abs().is_monotonic_decreasing
    assert breaks.set_index("id")["difference"][odd] == pytest.approx(-777, abs=0.01)


@pytest.mark.parametrize("tenors", [None, ["2Y", "3Y"]])
def test_npvs_off_another_curve_name_that_curve(desk, tenors):
    quotes, fixings = books.market_tables(DATES[-1])
    moved = (quotes["curve"] == "MOSPRIME") & (quotes["instrument"] != "FIXING")
    moved &= quotes["tenor"].isin(tenors) if tenors else True
    priced = kopeck.price(desk.book, [quotes.assign(quote=quotes["quote"] + 0.03 * moved), fixings]).trades
    breaks = reconcile(priced[["account", "id", "npv"]].assign(date=DATES[-1]), desk.ledger).breaks
    assert breaks["cause"].str.contains("one curve.* MOSPRIME").mean() > 0.8
    assert tenors or re.search(r"about \+(2\.[89]|3)", breaks["cause"][0])


def test_margins_off_one_risk_rate_or_all_alike_say_so(desk):
    theirs = desk.accounts[["date", "account", "im"]]
    dollars = desk.days[-1].components.query("factor == 'USD'").groupby("account")["amount"].sum()
    for im, cause in (
        (theirs["im"] + 0.3 * theirs["account"].map(dollars).fillna(0), "one factor: their USD margin is about +30%"),
        (theirs["im"] * 1.2, "every margin is about +20.0%"),
    ):
        assert set(reconcile(theirs.assign(im=im), desk.ledger).breaks["cause"]) == {f"{cause} from ours"}


def test_no_cause_takes_a_factor_s_margin_below_zero(desk):
    theirs = desk.accounts[["date", "account", "im"]]
    dollars = desk.days[-1].components.query("factor == 'USD'").groupby("account")["amount"].sum()
    dollars = theirs["account"].map(dollars).fillna(0)

    def causes_of(im):
        return set(reconcile(theirs.assign(im=im), desk.ledger).breaks["cause"])

    assert causes_of(0.0) == {"theirs is zero"}
    assert causes_of(-1.3 * theirs["im"]) == {"the opposite sign, and the size differs too"}
    assert "one factor: their USD margin is about -100% from ours" in causes_of(theirs["im"] - dollars)
    # Their margins stay above zero here, yet they lack half as much again as the whole of our USD component.
    lower = theirs["im"] - 1.5 * dollars
    assert (dollars[lower > 0] > 0).sum() > 2
    breaks = reconcile(theirs.assign(im=lower)[lower > 0], desk.ledger).breaks
    assert not breaks["cause"].str.contains("USD").any()


def test_a_russian_statement_of_accounts(desk, cli):
    theirs = desk.accounts[1:].assign(requirement=desk.accounts["im"])[["date", "account", "im", "requirement"]]
    theirs = pd.concat([theirs, theirs[:1].assign(account="Чужой"), theirs[:1].assign(date="2020-09-14")])
    theirs["date"] = pd.to_datetime(theirs["date"]).dt.strftime("%d.%m.%Y")
    theirs.columns = ["Дата", "Расчетный код", "Начальная маржа", "Маржинальное требование"]
    theirs.to_csv(desk.folder / "отчет.csv", sep=";", decimal=",", encoding="cp1251", index=False)
    tables = cli("reconcile", desk.folder / "отчет.csv", "--ledger", desk.ledger, "--json").tables
    assert set(causes(tables["breaks"], "requirement").values()) == {"theirs is the initial margin alone"}
    assert set(tables["breaks"]["item"]) == {"requirement", "missing_in_ledger"}
    result = reconcile(desk.folder / "отчет.csv", desk.ledger)
    assert list(only(result, "statement-days-not-booked").fields["dates"]) == [dt.date(2020, 9, 14)]
    assert list(only(result, "accounts-not-in-statement").fields["accounts"]) == [desk.accounts["account"][0]]


def test_a_header_that_says_roubles_holds_for_every_pool_and_an_unread_figure_is_warned_of(desk):
    ours = desk.days[-1].variation
    spots = books.market_tables(DATES[-1])[0].query("instrument == 'SPOT'").groupby("curve")["quote"].last()
    roubles = ours["npv"] * (ours["pool"] + "RUB").map(spots).fillna(1)
    theirs = desk.trades[["date", "account", "id"]].assign(**{"Стоимость, руб.": roubles.round(2), "Маржа за день": 1})
    result = reconcile(theirs, desk.ledger, tolerance=0)
    assert (ours["pool"] != "RUB").any()
    assert result.breaks.empty
    assert codes(result, "warning") == ["unused-columns"]
    assert "Маржа за день" in result.warnings[0]


def test_an_account_in_another_spelling_is_named(desk):
    theirs = desk.accounts[:1].assign(account=lambda each: each["account"].str.lower())
    (cause,) = reconcile(theirs, desk.ledger).breaks["cause"]
    assert cause == f"the ledger seems to have it in the account {desk.accounts['account'][0]}"


@pytest.mark.parametrize(
    ("change", "code", "column"),
    [
        (lambda rows: rows[["date", "account"]].assign(маржа=1), "statement-without-figures", ""),
        (lambda rows: rows.drop(columns="date"), "missing-column", None),
        (lambda rows: rows[:0], "empty-statement", ""),
        (lambda rows: rows.assign(im="много"), "bad-number", "im"),
        (lambda rows: pd.concat([rows, rows[:1]]), "duplicate-row", "account"),
        (lambda rows: rows.assign(date="2021-01-11"), "no-statement-day-booked", ""),
        (lambda rows: rows.assign(currency="USD"), "account-figure-on-pool", "im"),
        (
            lambda rows: rows[["date", "account", "vm"]].assign(currency="CNY"),
            "statement-currency-without-rate",
            "currency",
        ),
        (lambda rows: rows[["date", "account", "vm"]], "no-margin-to-fit", ""),
    ],
)
def test_a_malformed_statement_is_refused(desk, change, code, column):
    first = problems_of(reconcile, change(desk.accounts), desk.ledger, fit=True)[0]
    assert first.code == code
    assert column in (None, first.column)
    assert code != "statement-without-figures" or "маржа" in str(first)


@pytest.fixture(scope="module")
def their_parameters(desk):
    ours = load_parameters(books.PARAMETERS)[0].model_dump(exclude={"file"})
    for name, scale in THEIR_SCALES.items():
        table, key = (ours["fx"][name], "rate") if name in ours["fx"] else (ours["curve"][name], "f")
        table[key] *= scale
    path = desk.folder / "theirs.toml"
    path.write_text(parameter_text(type(load_parameters(books.PARAMETERS)[0])(**ours), "Made up"))
    return path


def test_a_fit_to_a_noisy_statement_predicts_unseen_accounts(desk, their_parameters):
    margins = [
        kopeck.margin(desk.book, desk.markets[date], their_parameters).accounts.assign(date=date) for date in DATES
    ]
    theirs = pd.concat(margins, ignore_index=True)[["date", "account", "im"]]
    theirs["im"] *= 1 + 0.02 * np.random.default_rng(0).standard_normal(len(theirs))
    theirs.loc[3, "im"] *= 3  # An account with a trade that we lack must not bend the fit.
    result = reconcile(theirs, desk.ledger, fit=True)
    pdf = result.save(desk.folder / "fit")[-1]

    unseen, market = book_of(20, seed=2), desk.markets[DATES[-1]]
    true, ours, fitted = (
        kopeck.margin(unseen, market, each).accounts["im"]
        for each in (their_parameters, books.PARAMETERS, desk.folder / "fit" / "params.toml")
    )
    assert (fitted / true - 1).abs().max() < 0.05 < 0.2 < (ours / true - 1).abs().max()
    fit = result.fit.set_index("factor")
    assert fit["scale"][["RUONIA", "USD"]].tolist() == pytest.approx([1.4, 1.25], rel=0.04)
    assert (fit["scale"]["CHF"], fit["determined"]["CHF"], fit["determined"]["USD"]) == (1, False, True)
    assert result.fit_errors["sample"].tolist() == ["unscaled", "fitted", "day_left_out", "account_left_out"]
    again = kopeck.margin(desk.book, market, desk.folder / "fit" / "params.toml").accounts["im"]
    assert result.fit_margins["fitted"].tail(len(again)).tolist() == pytest.approx(again.tolist(), rel=2e-3)
    assert len(result.breaks) == len(theirs)
    assert "model-does-not-fit" not in codes(result)
    assert "fitted to a statement" in (desk.folder / "fit" / "params.toml").read_text()
    assert "Parameters fitted" in PdfReader(pdf).pages[0].extract_text()


def test_from_one_account_on_one_day_the_fit_says_that_it_knows_little(desk):
    result = reconcile(desk.accounts[:1].assign(im=lambda each: 1.3 * each["im"]), desk.ledger, fit=True)
    assert "too-few-margins" in codes(result, "warning")
    assert [each.fields["n"] for each in only(result, "too-few-margins").fields["sample"].fields.values()] == [1, 1]
    assert result.fit["determined"].sum() <= 1
    assert result.fit["scale"].between(0.99, 1.5).all()
    assert result.fit_errors["sample"].tolist() == ["unscaled", "fitted"]


@pytest.fixture(scope="module")
def unchanged_book(tmp_path_factory):
    """Eight accounts each keep one swap for four days. The curve has a made-up history."""
    ledger, past = tmp_path_factory.mktemp("unchanged") / "ledger", history(moves(300), last="2026-04-10")
    tenors = [f"{years}Y" for years in range(1, 9)]
    book = pd.DataFrame({"id": tenors, "account": tenors, "product": "OIS", "start": "2026-06-01", "end": tenors})
    book = book.assign(side="pay", notional=1e8, index="RUONIA", rate=14)
    markets = {date: kopeck.load_market(past[past["date"] == date]) for date in past["date"].unique()[-4:]}
    days = [kopeck.daily(book, market, ledger=ledger).accounts.assign(date=date) for date, market in markets.items()]
    margins = pd.concat(days, ignore_index=True)[["date", "account", "im"]]
    return SimpleNamespace(ledger=ledger, book=book, history=past, markets=markets, margins=margins)


@pytest.mark.parametrize("days", [1, 4])
def test_more_days_of_an_error_that_repeats_do_not_narrow_the_uncertainty(unchanged_book, days):
    """The eight errors have a standard deviation of 9.93%, so their mean has one of 9.93 / √8 = 3.51%."""
    errors = np.tile([0.15, -0.05, 0.10, 0.02, -0.10, 0.20, 0.05, 0.08], days)
    ours = unchanged_book.margins[: 8 * days]
    fit = reconcile(ours.assign(im=1.3 * ours["im"] * np.exp(errors)), unchanged_book.ledger, fit=True).fit
    assert 3.5 < fit.set_index("factor")["uncertainty"]["RUONIA"] < 4


def test_a_statement_made_by_simulation_is_said_not_to_fit(unchanged_book):
    desk, past = unchanged_book, unchanged_book.history
    simulated = pd.concat(
        kopeck.margin(desk.book, market, method="fhs", history=past[past["date"] <= date]).accounts.assign(date=date)
        for date, market in desk.markets.items()
    )[["date", "account", "im"]]
    for statement in (simulated, simulated[:8], simulated[simulated["account"] == "5Y"]):
        result = reconcile(statement, desk.ledger, fit=True)
        misfit = only(result, "model-does-not-fit")
        assert misfit.level == "warning"
        assert misfit.message in result.documents["params.toml"]


def test_a_scaled_statement_fits_even_if_one_account_is_far_off(unchanged_book):
    ours = unchanged_book.margins
    statement = ours.assign(im=ours["im"] * np.where(ours["account"] == "3Y", 2.5, 1.3))
    result = reconcile(statement, unchanged_book.ledger, fit=True)
    assert "model-does-not-fit" not in codes(result)
    assert result.fit.set_index("factor")["scale"]["RUONIA"] == pytest.approx(1.3, rel=0.005)
