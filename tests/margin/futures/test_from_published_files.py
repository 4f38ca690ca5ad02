"""A client with the exchange's tables and a list of contracts. The figures here are made up."""

import json
from math import exp

import pytest

import kopeck
from tests.margin.expected import assert_message
from tests.margin.folders import table
from tests.margin.futures.made_up import black
from tests.messages import codes, only, problems_of

FUTURES = table(
    "SECID,SHORTNAME,ASSETCODE,LASTTRADEDATE,PREVSETTLEPRICE,MINSTEP,STEPPRICE,LOTVOLUME,INITIALMARGIN",
    "AaK6,Aa-5.26,Aa,2026-05-14,1000,0.5,1,10,240",
    "AaU6,Aa-9.26,Aa,2026-09-17,1050,0.5,1,10,260",
    "BbK6,Bb-5.26,Bb,2026-05-14,0,1,1,1,0",
)
OPTIONS = table(
    "SECID,SHORTNAME,ASSETCODE,LASTTRADEDATE,PREVSETTLEPRICE,MINSTEP",
    f"Aa1020BE6,Aa-5.26M140526CA1020,Aa,2026-05-14,{black(1, 1000, 1020)!r},0.5",
    "Aa2000BQ6,Aa-5.26M140526PA2000,Aa,2026-05-14,1,0.5",
    "AaShare,AAAAP130526CE100,AAAA,2026-05-13,1,0.5",
)
RATES = table("tradedate,assetcode,mr1,mr2,mr3,lk1,lk2", "2026-03-02,Aa,0.1,0.15,0.25,100,300")
TERMS = table("underlying,days,ir,vr,vvr", "Aa,30,0,20,0")


def run(*tables, rows=("AaK6,-1",), **options):
    return kopeck.futures([FUTURES, *tables, table("contract,quantity", *rows)], date="2026-03-02", **options)


def test_two_files_of_any_names_give_a_margin(tmp_path, cli):
    session = {"columns": ["SECID", "TRADEDATE"], "data": [["AaK6", "2026-03-02"], ["AaU6", None]]}
    reply = {"securities": {"columns": list(FUTURES), "data": FUTURES.to_numpy().tolist()}, "marketdata": session}
    (tmp_path / "download (1).json").write_text(json.dumps(reply))
    (tmp_path / "мой портфель.csv").write_text("Контракт;Количество\nAa-5.26;-2\naak6;-1\n", "utf-8")
    for paths in ([tmp_path], sorted(tmp_path.iterdir())):
        found = cli("futures", *paths, "--json").tables
        assert found["accounts"][["account", "im"]].to_numpy().tolist() == [["MAIN", 3 * 240]] * 3
        assert found["run"]["date"].item() == "2026-02-27"  # The Friday before the session.
        assert found["held"].loc[0, ["contract", "quantity", "published_sell"]].tolist() == ["AaK6", -3, 240]
    assert "no-margin-rates" in set(found["notes"]["code"])
    assert_message(kopeck.futures(tmp_path, date="2026-04-01"), "stale-file", dates=("2026-02-27", "2026-03-02"))


def test_files_without_a_date_ask_for_one():
    assert_message(problems_of(kopeck.futures, [FUTURES]), "no-price-date")


def test_without_ir_a_calendar_spread_is_not_netted_away():
    assert run(rows=["AaK6,1", "AaU6,-1"]).accounts["im"].tolist() == pytest.approx([260] * 3)


def test_with_ir_the_implied_range_still_gives_the_published_margin():
    found = run({"key_terms": table("underlying,days,ir", "Aa,30,10")}).base_margins.iloc[0]
    price_range = (1000 + 240 / 2) * exp(-0.02) - 1000
    assert (found.sell, found.buy) == pytest.approx((240, 2 * (1000 - (1000 - price_range) * exp(-0.02))))


def test_nccs_rates_win_over_the_published_margin_and_the_users_cells_over_both():
    result = run(RATES, TERMS, rows=["AaK6,-11"])
    assert result.accounts["im"].iloc[0] == pytest.approx(2 * (10 * 100 + 150))
    assert_message(result, "spot-assumed", underlyings=["Aa"])
    assert_message(result, "below-published-margin", contracts=[("AaK6", pytest.approx(0.17, abs=0.005))])
    own = run(RATES, TERMS, table("underlying,spot,mr1", "Aa,900,20"), rows=["AaK6,-11"])
    assert own.accounts["im"].iloc[0] == pytest.approx(2 * 11 * 180)
    assert not own.warnings


def test_mr1_alone_gives_a_margin_and_says_what_it_lacks():
    result = run(table("underlying,spot,mr1", "Aa,1000,12"))
    assert result.accounts["im"].iloc[0] == pytest.approx(240)
    assert codes(result, "warning") == ["no-concentration-limits", "no-interest-risk-rate"]


def test_an_option_is_read_from_its_name_and_only_one_in_the_book_can_stop_the_run():
    result = run(OPTIONS, TERMS, rows=["Aa-5.26M140526CA1020,-1"])
    assert result.accounts["im"].iloc[0] == pytest.approx(2 * (black(1, 1120, 1020, 0.36) - black(1, 1000, 1020)))
    left_out = {
        name for each in result.remarks if each.code == "contracts-left-out" for name in each.fields["contracts"]
    }
    assert left_out >= {"BbK6", "Aa2000BQ6", "AaShare"}
    assert_message(problems_of(run, OPTIONS, TERMS, rows=["Aa2000BQ6,1"]), "price-below-intrinsic")
    assert_message(problems_of(run, OPTIONS, rows=["Aa1020BE6,1"]), "no-volatility-rates")
    assert_message(problems_of(run, rows=["BbK6,1"]), "no-settlement-price", column="PREVSETTLEPRICE")


def test_a_newer_option_table_has_its_terms_and_margins_in_columns():
    terms = {"OPTIONTYPE": "C", "STRIKE": 1020, "UNDERLYINGASSET": "AaK6", "IMNP": 170, "IMP": 180, "IMBUY": 85}
    found = run(OPTIONS[:1].drop(columns="SHORTNAME").assign(**terms), TERMS).base_margins.iloc[-1]
    assert found["published_buy":"published_synthetic"].tolist() == [85, 170, 180]
    assert found.sell == pytest.approx(2 * (black(1, 1120, 1020, 0.36) - black(1, 1000, 1020)))


def test_what_if_orders_join_the_only_account_or_are_refused():
    order = table("contract,quantity", "AaK6,-1")
    assert run(what_if=order).what_if["im_after"].tolist() == [480] * 3
    tables = [FUTURES, table("account,contract,quantity", "one,AaK6,1", "two,AaK6,1")]
    assert_message(
        problems_of(kopeck.futures, tables, date="2026-03-02", what_if=order), "missing-column", choices=["one", "two"]
    )
    found = kopeck.futures(tables, date="2026-03-02", what_if=order.assign(section="two")).what_if
    assert found["account"].tolist() == ["two", "MAIN", "MAIN"]


def test_a_misspelt_underlying_is_not_passed_over():
    assert_message(
        run(table("underlying,spot,mr1", "AA,1000,50")), "unused-underlyings", level="warning", underlyings=["AA"]
    )


def test_groups_that_only_look_alike_are_one():
    underlyings = table("underlying,group,window_size", "Aa,Banks,0", "Bb,BANKS,0")
    tables = {"iss": FUTURES.replace("0", "240"), "underlyings": underlyings}
    result = kopeck.futures(tables | {"positions": table("contract,quantity", "AaK6,1", "BbK6,-1")}, date="2026-03-02")
    assert result.accounts["im"].iloc[-1] == pytest.approx(0, abs=1e-9)
    assert_message(result, "similar-groups", groups=["'Banks'", "'BANKS'"])


def test_the_book_may_be_called_contracts_and_is_told_what_header_it_lacks(tmp_path):
    book = tmp_path / "contracts.csv"
    book.write_text("contract,quantity\nAaK6,-2\n")
    assert kopeck.futures([FUTURES, book], date="2026-03-02").accounts["im"].tolist() == pytest.approx([2 * 240] * 3)
    (bare := tmp_path / "book.csv").write_text("AaK6,-2\n")
    assert_message(problems_of(kopeck.futures, [FUTURES, bare], date="2026-03-02"), "missing-column")


def test_a_brokers_multiplier_scales_accounts_and_orders_but_not_base_margins():
    order = table("contract,quantity", "AaK6,-2")
    plain, broker = run(what_if=order), run(what_if=order, multiplier=1.8)
    assert plain.accounts["im"].tolist() == pytest.approx([240] * 3)
    assert broker.accounts["im"].tolist() == pytest.approx([432] * 3)
    assert broker.what_if["im_after"].tolist() == pytest.approx([3 * 432] * 3)
    assert broker.groups["im"].tolist() == pytest.approx([432] * 3)
    assert broker.base_margins.equals(plain.base_margins)
    assert "clearing-house-margin" in set(codes(plain)) - set(codes(broker))
    assert "no spread between contracts" in only(plain, "no-margin-rates").message
    assert only(problems_of(run, multiplier=180), "bad-multiplier")
