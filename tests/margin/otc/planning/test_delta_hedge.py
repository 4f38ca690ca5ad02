"""The par swaps that flatten a delta ladder."""

from functools import cache

import numpy as np
import pytest

import kopeck
from tests.curves.made_up import INTERPOLATIONS, KEYRATE, RUONIA, fixed, quoted
from tests.messages import codes, problems_of

pytestmark = pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
FX = [quoted("USDRUB", "SPOT", {"": 80.0}), quoted("USDRUB", "FXSWAP", {"6M": 4.2, "1Y": 8.0})]
BOOK = ["pay 5bn 6Mx2Y KEYRATE 12", "rec 3bn 15M RUONIA 16", "pay 2bn 3Y RUONIA 14 amortisation=linear"]


@cache
def market(interpolation="log_linear"):
    return kopeck.load_market([RUONIA, KEYRATE, *FX, fixed("KEYRATE", 15.0)], interpolation=interpolation)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
def test_par_swaps_are_hedged_by_their_opposites(interpolation):
    orders = kopeck.hedge(["pay 2bn 2Y KEYRATE", "rec 7bn 9M RUONIA"], market(interpolation), target="delta").orders
    assert sorted(orders[["index", "end", "side", "notional"]].to_numpy().tolist()) == [
        ["KEYRATE", "2Y", "receive", 2e9],
        ["RUONIA", "9M", "pay", 7e9],
    ]


def test_the_ladder_is_flat_when_the_orders_are_dealt():
    found = kopeck.hedge(BOOK, market(), target="delta")
    before, after = (kopeck.risk(each, market()).deltas["delta"] for each in (BOOK, [*BOOK, found.orders]))
    assert np.linalg.norm(after) < 0.01 * np.linalg.norm(before)
    assert found.deltas["after"].tolist() == pytest.approx(after.tolist(), abs=0.01)
    assert len(kopeck.hedge(BOOK, market(), target="delta", most=2).orders) == 2


def test_what_is_left_open_is_named():
    found = kopeck.hedge(["pay 2bn 2Y KEYRATE", "buy 1k USDRUB 6M"], market(), target="delta", curves="RUONIA")
    assert set(found.orders["index"]) == {"RUONIA"}
    assert abs(found.deltas["after"].sum()) < 0.01 * found.deltas["before"].sum()
    assert {"delta-hedged-on-other-curve", "deltas-not-hedged"} <= set(codes(found))
    flat = kopeck.hedge(["pay 2bn 2Y RUONIA", "rec 2bn 2Y RUONIA"], market(), target="delta")
    assert (len(flat.orders), "no-delta-hedge-found" in codes(flat)) == (0, True)
    refused = problems_of(kopeck.hedge, BOOK, market(), target="delta", curves="USDRUB")
    assert codes([*refused, *problems_of(kopeck.hedge, BOOK, market(), target="dv01")]) == [
        "delta-hedge-with-pair",
        "bad-hedge-target",
    ]
