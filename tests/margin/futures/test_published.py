"""Against the exchange's own figures. Run with `-s` to see the distances that the docs quote."""

import math

import pandas as pd
import pytest

import kopeck


@pytest.fixture(scope="module")
def key_terms(reference):
    """NCC's notice for the share AFKS, in its own layout. Its interest rates are those of every share."""
    return pd.read_csv(reference / "exchange/ncc_keyterm_params_from_notices.csv").query("asset == 'AFKS'")


def underlyings(frame):
    return frame.assign(mr2=frame["mr1"], mr3=frame["mr1"], lk1=1e9, lk2=1e9)


def test_published_sell_margins_of_futures(reference, key_terms):
    keys = pd.read_csv(reference / "keys/futures_2019-10-15.csv").set_index("contract")
    shares = keys[["underlying", "spot", "mr1"]].drop_duplicates().reset_index(drop=True)
    tables = {
        "iss": reference / "exchange/iss_forts_futures_2019-10-16.xml",
        "underlyings": underlyings(shares),
        "key_terms": pd.concat([key_terms.assign(asset=name) for name in shares["underlying"]]),
    }
    found = kopeck.futures(tables, date="2019-10-15").base_margins.set_index("contract")
    distance = (found.loc[keys.index, "sell"] - keys["published_sell"]).abs()
    print(f"\n{len(keys)} futures, {(~keys['front']).sum()} not front ones: at most {distance.max():.4f} RUB away")
    assert len(distance) == 28
    assert distance.max() <= 0.02


def test_distance_to_published_option_margins(reference, key_terms):
    published = pd.read_csv(reference / "exchange/sbrf_options_2026-11-06_extract.csv")
    parity = published["strike"] + published["call_settle"] - published["put_settle"]
    futures = published.assign(price=parity).groupby("future").agg({"price": "median", "expiry": "max"})
    futures["expiry"] = pd.to_datetime(futures["expiry"]) + pd.Timedelta(days=1)
    columns = {"settle": "price", "IMNP": "sell", "IMP": "synthetic", "IMBUY": "buy"}
    options = pd.concat(
        published.rename(columns={f"{kind}_{theirs}": ours for theirs, ours in columns.items()}).assign(type=kind)
        for kind in ("call", "put")
    )[["expiry", "future", "strike", "type", *columns.values()]].dropna()
    options = options.assign(expiry=pd.to_datetime(options["expiry"]), id=[f"O{at}" for at in range(len(options))])
    contracts = pd.concat(
        [futures.reset_index(names="id").assign(type="future"), options.drop(columns=list(columns.values())[1:])]
    )
    # The spot is not published with these. A call worth 1 rouble, sold and covered, costs a bought future less that
    # rouble: 5,253.86. With 41 days to go IR is 9.45%, and that gives MR1 * Spot.
    price_range = 29814 - (29814 - 5253.86) * math.exp(0.0945 * 41 / 365)
    tables = {
        "contracts": contracts.assign(underlying="AFKS", step=1, step_value=1, lot=100),
        "underlyings": underlyings(pd.DataFrame([{"underlying": "AFKS", "spot": price_range / 0.17, "mr1": 17}])),
        "key_terms": key_terms,
    }
    options = options.set_index("id")
    found = kopeck.futures(tables, date="2026-11-06").base_margins.set_index("contract").loc[options.index]
    kinds = ["buy", "sell", "synthetic"]
    distance = 100 * (found[kinds] / options[kinds] - 1)
    near = (options["strike"] / options["future"].map(futures["price"]) - 1).abs() <= 0.05
    for name, rows in (("within 5% of the money", near), ("further out", ~near)):
        summary = {
            "median size": distance[rows].abs().median(),
            "lowest": distance[rows].min(),
            "highest": distance[rows].max(),
        }
        print(f"\n{rows.sum()} options {name}, distance in percent:\n{pd.DataFrame(summary).round(1)}")
    print(f"{(distance['sell'] < 0).sum()} of {len(distance)} sell margins are below the published ones")
    assert (distance[near].abs().median() <= 3).all()
