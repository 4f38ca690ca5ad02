"""A cap's volatility is margined, simulated, estimated and backtested as a smile's `ATM` is."""

import numpy as np
import pandas as pd
import pytest

import kopeck
from curves.term_structures.curve import KEY_TENORS
from margin.otc.parameters import load_parameters
from tests.cases import MOEX, quotes_of, trades
from tests.margin.otc.history.made_up import history, moves
from tests.messages import only

CAP = trades(
    {
        "product": "CAP",
        "side": "buy",
        "index": "RUONIA",
        "start": "2026-06-03",
        "end": "2Y",
        "notional": 1e9,
        "strike": 14,
    }
)


def volatilities(levels):
    """Flat to 10Y, on the days up to the valuation date."""
    dates = pd.bdate_range(end="2026-03-02", periods=len(levels))
    return pd.DataFrame({"date": dates, "curve": "RUONIA", "instrument": "NVOL", "tenor": "10Y", "quote": levels})


def npv(level):
    return kopeck.price(CAP, [quotes_of(MOEX), volatilities([level])]).trades["npv_rub"].item()


PAST = volatilities(np.resize([250, 240], 125))
"""It moves by 10 basis points each day."""


def test_it_stands_under_a_root_of_its_own():
    result, table = kopeck.margin(CAP, [quotes_of(MOEX), PAST]), load_parameters(None)[0].curve["NVOL"]
    deltas = result.deltas.query("curve == 'NVOL:RUONIA'").set_index("tenor")["delta"].reindex(KEY_TENORS, fill_value=0)
    terms = [
        table.f * getattr(table.sigma, part) * deltas @ getattr(table, part) for part in ("shift", "twist", "butterfly")
    ]
    assert deltas.sum() == pytest.approx(npv(251) - npv(250), rel=1e-3)
    assert result.components.query("factor == 'NVOL:RUONIA'")["amount"].sum() == pytest.approx(np.linalg.norm(terms))
    assert "NVOL:RUONIA" in only(result, "placeholder-parameters").fields["factors"]


def test_it_is_simulated_and_estimated():
    result = kopeck.margin(CAP, [quotes_of(MOEX), PAST], method="fhs", horizon=1, workers=1)
    assert result.components.query("factor == 'FHS'")["amount"].item() == pytest.approx(npv(250) - npv(240))
    components = kopeck.estimate(PAST, curve="NVOL:RUONIA", workers=1).components
    assert components.set_index("component")["sigma"]["shift"] == pytest.approx(10)


def test_it_is_backtested():
    still = history(0 * moves(124))
    days = kopeck.backtest([still, PAST], trades=CAP, horizon=1, warm_up=120, workers=1).days.query("model == 'fhs'")
    assert days["result"].abs().tolist() == pytest.approx([npv(250) - npv(240)] * 4, rel=0.1)
