"""A fixing that is probably a typo, and a key rate whose history misses a meeting. The curves are made up."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import kopeck
from curves.data.fixings import find_spikes
from tests.messages import codes, only

SWAP = {"id": "S", "account": "A", "product": "OIS", "start": "2025-10-01", "end": "1Y", "side": "pay"}
SWAP |= {"notional": 1e10, "index": "RUONIA", "rate": 16}


def market(date, index, until, **rates):
    fixings = pd.DataFrame({"date": pd.bdate_range("2025-09-15", until), "index": index, "rate": 16.0})
    fixings["rate"] = fixings["date"].dt.strftime("%b%d").map(rates).fillna(16.0)
    return [pd.DataFrame({"date": date, "curve": ["RUONIA", "KEYRATE"], "tenor": "10Y", "zero": 15.0}), fixings]


def test_a_spike_is_named_if_a_trade_uses_it_and_by_check(tmp_path):
    typo = market("2025-10-14", "RUONIA", "2025-10-13", Oct10=61)
    (named,) = only(kopeck.price(SWAP, typo), "outlying-fixing").fields["fixings"]
    assert named.fields == {"rate": 61, "date": dt.date(2025, 10, 10), "before": 16, "after": 16}
    unused = market("2025-10-14", "RUONIA", "2025-10-13", Sep18=61)
    assert "outlying-fixing" not in codes(kopeck.price(SWAP, unused))
    unused[1].to_csv(tmp_path / "fixings.csv", index=False)
    assert only(kopeck.check(tmp_path / "fixings.csv"), "outlying-fixing").row == 5


@pytest.mark.parametrize(
    ("rates", "spikes"),
    [
        ([16, 16.1, 19, 16, 15.9], [2]),
        ([16, 16, 61, 16, 16, 6, 16, 16], [2, 5]),
        ([16, 16, 17, 16], []),
        ([8.5, 9.5, 20, 17, 14], []),  # The Bank of Russia's key rate of 2022, with a row for each change.
        ([16, 61], []),
        ([], []),
    ],
)
def test_what_counts_as_a_spike(rates, spikes):
    assert find_spikes(np.array(rates, dtype=float)).tolist() == spikes


def test_a_key_rate_that_stops_before_a_meeting_is_stale():
    swap = SWAP | {"product": "IRS", "index": "KEYRATE"}
    stale = only(kopeck.price(swap, market("2025-10-31", "KEYRATE", "2025-10-24")), "stale-fixing")
    assert (stale.fields["meeting"], stale.fields["effective"]) == (dt.date(2025, 10, 24), dt.date(2025, 10, 27))
    for date, until in (("2025-10-31", "2025-10-27"), ("2025-10-24", "2025-10-20")):
        assert "stale-fixing" not in codes(kopeck.price(swap, market(date, "KEYRATE", until)))
