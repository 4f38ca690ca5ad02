"""Risk parameters: which table serves which curve, and how they are loaded, edited and saved."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import kopeck
from curves.model.files import load_model
from curves.term_structures.curve import KEY_TENORS
from margin.otc.parameters import load_parameters, parameter_text
from tests.cases import MOEX, market_of, ois, trades
from tests.messages import codes, only, problems_of

DEFAULTS, _ = load_parameters(None)


def without(*tables):
    return DEFAULTS.model_copy(update={"curve": {k: v for k, v in DEFAULTS.curve.items() if k not in tables}})


def test_an_outright_curve_is_left_out_of_its_overnight_curves_sum(tmp_path):
    stated, _ = load_parameters(MOEX / "params.toml")
    own = stated.curve["KEYRATE"].model_copy(update={"outright": True})
    (tmp_path / "p.toml").write_text(
        parameter_text(stated.model_copy(update={"curve": stated.curve | {"KEYRATE": own}}), "")
    )
    result = kopeck.margin(trades(ois(product="IRS", index="KEYRATE", rate=20)), market_of(MOEX), tmp_path / "p.toml")
    deltas = (
        result.deltas.pivot_table(index="curve", columns="tenor", values="delta").reindex(columns=KEY_TENORS).fillna(0)
    )
    terms = [
        table.f * getattr(table.sigma, part) * deltas.loc[curve] @ np.array(getattr(table, part))
        for curve, table in (("RUONIA", stated.curve["RUONIA"]), ("KEYRATE", own))
        for part in ("shift", "twist", "butterfly")
    ]
    modelled = result.components.query("component in ('shift', 'twist', 'butterfly')")["amount"].sum()
    assert modelled == pytest.approx(np.linalg.norm(terms))


def test_a_newly_needed_curve_takes_its_siblings_table():
    model, parameters = load_model("moex", None), without("FR007")
    assert parameters.of_curve("FR007", model) == DEFAULTS.curve["RUSFARCNY"]
    borrowed = only(parameters.require(["FR007"], [], model), "borrowed-parameters")
    assert [each.fields for each in borrowed.fields["curves"]] == [{"curve": "FR007", "table": "RUSFARCNY"}]
    missing = only(problems_of(without("KEYRATE").require, ["KEYRATE"], [], model), "missing-parameter")
    assert missing.fields == {"table": "[curve.KEYRATE]"}


def test_a_file_without_rate_volatility_is_told_where_to_find_it():
    (missing,) = problems_of(without("NVOL").require, ["NVOL:KEYRATE"], [], load_model("moex", None))
    assert missing.fields["table"] == "[curve.NVOL]"
    assert "NVOL" in kopeck.Parameters.load(missing.fields["defaults"])["curve"]


def margin(params):
    return kopeck.margin(trades(ois()), market_of(MOEX), params)


def test_a_file_a_dict_and_an_object_give_the_same_margin(tmp_path):
    file = MOEX / "params.toml"
    loaded, expected = kopeck.Parameters.load(file), margin(file).accounts
    for params in (loaded, loaded.to_dict(), tomllib.loads(file.read_text()), loaded.save(tmp_path / "p.toml")):
        result = margin(params)
        pd.testing.assert_frame_equal(result.accounts, expected)
        assert "default-parameters" not in codes(result)
    assert list(tmp_path.iterdir()) == [tmp_path / "p.toml"]


def test_an_edit_changes_the_margin_and_leaves_the_original():
    stated = kopeck.Parameters.load(MOEX / "params.toml")
    doubled = stated.with_values({"curve.RUONIA.f": np.float64(2) * stated["curve.RUONIA.f"]})
    assert margin(doubled).accounts["market_risk"].item() == pytest.approx(
        2 * margin(stated).accounts["market_risk"].item()
    )
    assert stated == kopeck.Parameters.load(MOEX / "params.toml") != doubled


def test_dotted_and_nested_changes_are_joined_and_none_removes():
    edited = kopeck.Parameters().with_values({"fx.USD.rate": 15, "fx": {"USD": {"horizon": 3}, "CHF": None}, "k": None})
    assert (edited["fx.USD.rate"], edited["fx.USD.horizon"], edited["fx.USD.liquidity_rub"]) == (15, 3, 8e9)
    assert "CHF" not in edited["fx"]
    assert edited["k"] is None
    with pytest.raises(KeyError, match="USD"):
        edited["fx.USDD.rate"]


def test_a_placeholder_stays_marked_until_all_of_it_is_replaced(tmp_path):
    one = kopeck.Parameters().with_values({"curve.RUONIA.liquidity.shift": np.inf})
    every = one.with_values({"curve.RUONIA.liquidity": {"shift": np.inf, "twist": 1e9, "butterfly": 1e9}})
    assert "placeholder-liquidity" in codes(margin(one))
    assert codes(margin(every), "warning") == ["default-parameters"]
    assert kopeck.Parameters.load(every.save(tmp_path / "p.toml")) == every


def test_an_edited_set_is_kept_in_a_ledger(tmp_path):
    params, ledger = kopeck.Parameters().with_values({"curve.RUONIA.f": 9}), tmp_path / "ledger.sqlite"
    kopeck.daily(trades(ois()), market_of(MOEX), params, ledger=ledger)
    assert kopeck.load_book(ledger=ledger).margin().accounts["im"].item() == margin(params).accounts["im"].item()


def test_wrong_parameters_are_refused(tmp_path):
    defaults = kopeck.Parameters()
    assert codes(problems_of(margin, {"fx": {"USD": {"rate": 15}}})) == ["partial-parameters"]
    assert codes(problems_of(margin, 15)) == ["bad-parameter-source"]
    assert codes(problems_of(defaults.with_values, [15])) == ["bad-parameter-changes"]
    assert codes(problems_of(defaults.save, tmp_path / "no" / "p.toml")) == ["cannot-save-parameters"]
    assert codes(problems_of(defaults.with_values, {"fx.USD.rate": 0.15})) == ["risk-rate-as-decimal"]
    assert codes(problems_of(defaults.with_values, {"curve.RUONIA.shift": np.ones(3)})) == ["bad-shape-length"]
    for typo in ({"fx.USD.rte": 15}, {"fx.USD.rte": None}):
        assert "fx.USD.rte" in str(*problems_of(defaults.with_values, typo))


def test_the_defaults_margin_a_dollar_yuan_swap_near_its_worst_loss(reference):
    """In the exchange's published curves, which the defaults come from, its worst two-day loss is 1.38 million."""
    swap = {
        "product": "FXSWAP",
        "pool": "USD",
        "trade_date": "2026-03-02",
        "end": "1Y",
        "side": "buy",
        "pair": "USDCNY",
    }
    spots = pd.DataFrame(
        {"date": "2026-03-02", "curve": ["USDRUB", "CNYRUB"], "instrument": "SPOT", "quote": [77.2, 11.2]}
    )
    book = trades(swap, notional=13e6, near_rate=6.89, fx_rate=6.73)
    components = kopeck.margin(book, [reference / "spfi" / "quotes_2026-03-02.xlsx", spots]).components
    assert 1.38e6 < components.query("factor not in ('USD', 'CNY')")["amount"].sum() < 2 * 1.38e6
