"""The keys of a parameter file that decide whose scenarios move a curve, and the tables that stand in for others."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from curves.model.files import load_model
from curves.term_structures.curve import KEY_TENORS
from margin.otc.parameter_text import parameter_text
from margin.otc.parameters import load_parameters
from tests.cases import MOEX, market_of, ois, refusal, trades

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
    assert (
        "FR007 has no parameters of its own and takes those of RUSFARCNY"
        in parameters.require(["FR007"], [], model)[0].message
    )
    assert "needs [curve.KEYRATE]" in refusal(without("KEYRATE").require, ["KEYRATE"], [], model)


def test_a_file_without_rate_volatility_is_told_where_to_find_it():
    message = refusal(without("NVOL").require, ["NVOL:KEYRATE"], [], load_model("moex", None))
    assert all(part in message for part in ("caps and floors need [curve.NVOL]", "default_parameters.toml"))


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
