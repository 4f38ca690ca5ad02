"""Time the four exchange methodologies on made-up books, at a tenth of the target size and at the whole.

Run with `python -m benchmarks.exchange [NAME ...]`. Each figure is a whole process, from CSV files to the terminal.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.measure import machine, run_kopeck

TODAY = pd.Timestamp("2026-03-02")
Folder = dict[str, pd.DataFrame]


def _named(prefix: str, numbers: np.ndarray) -> pd.Series:
    return prefix + pd.Series(numbers).astype("str")


def _after(days: np.ndarray) -> np.ndarray:
    return np.datetime64(TODAY.date()) + days


def _assets(random: np.random.Generator, count: int = 500) -> pd.DataFrame:
    every = np.arange(count)
    columns = {"asset": _named("A", every), "price": random.uniform(10, 500, count).round(2)}
    return pd.DataFrame(columns).assign(s1=15, s2=22, s3=30, lk1=5_000, lk2=20_000, group=_named("G", every % 40))


def _futures_market() -> Folder:
    """40 underlyings of four futures. The front one has three option series of 42, and one expires tomorrow."""
    names = _named("U", np.arange(40))
    terms = pd.DataFrame({"days": [17, 108, 199, 290], "price": [30_200, 31_000, 31_800, 32_600]})
    futures = names.to_frame("underlying").merge(terms, how="cross")
    futures = futures.assign(type="future", id=futures["underlying"] + "-" + futures["days"].astype("str"))
    series = [names, [1, 10, 17], ["call", "put"], range(25_000, 35_001, 500)]
    options = pd.MultiIndex.from_product(series, names=["underlying", "days", "type", "strike"]).to_frame(index=False)
    options = options.assign(id=_named("O", np.arange(len(options))), future=options["underlying"] + "-17", vol=30)
    contracts = pd.concat([futures, options], ignore_index=True).assign(step=1, step_value=1, lot=100)
    contracts["expiry"] = _after(contracts.pop("days").to_numpy())
    underlyings = names.to_frame("underlying").assign(spot=30_000, mr1=17, mr2=24, mr3=32, lk1=20_000, lk2=100_000)
    groups = _named("X", np.arange(40) // 4)
    return {
        "contracts": contracts,
        "underlyings": underlyings.assign(somc=0.1, window_size=0.5, group=groups, scen_up=10, scen_down=10),
        "key_terms": names.to_frame("underlying").assign(days=30, ir=8, vr=28, vvr=30),
    }


def futures(random: np.random.Generator, rows: int) -> Folder:
    """Twenty positions a section, half of them options, a tenth orders. Every firm weights exercise risk."""
    market, section = _futures_market(), np.arange(rows) // 20
    contract = np.where(random.random(rows) < 0.5, random.integers(0, 160, rows), random.integers(160, 5200, rows))
    positions = {
        "settlement_code": _named("C", section // 1000),
        "firm": _named("F", section // 50),
        "section": _named("S", section),
        "contract": market["contracts"]["id"].to_numpy()[contract],
        "quantity": random.integers(-200, 200, rows),
        "kind": np.where(random.random(rows) < 0.1, "order", "position"),
    }
    firm = np.unique(section // 50)
    firms = {"firm": _named("F", firm), "aggregation": np.where(firm % 2, "netting", "half_netting"), "weight": 0.5}
    return market | {"positions": pd.DataFrame(positions), "firms": pd.DataFrame(firms)}


def single_limit(random: np.random.Generator, rows: int) -> Folder:
    """Fifty rows an account, in 500 assets over ten settlement dates."""
    assets = _assets(random)
    positions = {
        "account": _named("C", random.integers(0, rows // 50, rows)),
        "asset": _named("A", random.integers(0, 500, rows)),
        "date": _after(random.integers(0, 10, rows)),
        "quantity": random.integers(-30_000, 30_000, rows),
    }
    pledged = (positions["quantity"] > 0) & (random.random(rows) < 0.2)
    forwards = assets[["asset"]].merge(pd.DataFrame({"date": _after(np.arange(10))}), how="cross")
    return {
        "positions": pd.DataFrame(positions).assign(kind=np.where(pledged, "collateral", "trade")),
        "assets": assets.assign(eligible=np.where(np.arange(500) % 10, "yes", "no")),
        "forwards": forwards.assign(points=0.1, ir1=0.05, ir2=0.07, ir3=0.1),
        "groups": pd.DataFrame({"group": _named("G", np.arange(40)), "credit": 60}),
    }


def stress_collateral(random: np.random.Generator, rows: int) -> Folder:
    """Five days of 100 members, with a spread tree of two levels. A fifth of the rows are futures and options."""
    market, account = _futures_market(), random.integers(0, rows // 250, rows)
    venue = random.choice(["fx", "securities", "derivatives"], rows, p=[0.3, 0.5, 0.2])
    contract = market["contracts"]["id"].to_numpy()[random.integers(0, 320, rows)]
    positions = {
        "date": _after(random.choice([-5, -4, -3, 0, 1], rows)),
        "member": _named("M", account % 100),
        "market": venue,
        "account": _named("C", account),
        "kind": np.where(account < 200, "house", "client"),
        "asset": np.where(venue == "derivatives", contract, _named("A", random.integers(0, 500, rows))),
        "position": random.integers(-30_000, 30_000, rows) // np.where(venue == "derivatives", 100, 1),
        "collateral": random.integers(0, 5_000, rows) * (venue != "derivatives"),
    }
    parents = [f"G{40 + each % 5}" for each in range(40)] + [""] * 5
    funds = {"def": 2, "alfa": 10, "ccp_cap": 1e9, "fund_size": 2e9, "fix_req": 1e7, "min_step": 5e5}
    return market | {
        "positions": pd.DataFrame(positions),
        "assets": _assets(random).assign(scen_up=10, scen_down=12),
        "groups": pd.DataFrame({"group": _named("G", np.arange(45)), "parent": parents, "discount": 40}),
        "markets": pd.DataFrame({"market": ["fx", "securities", "derivatives"], **funds}),
    }


def radius(random: np.random.Generator, assets: int, days: int = 2520) -> Folder:
    """Ten years of quotes and trades, with no trade on one day in twenty."""
    walk = 100 * np.exp(random.normal(0, 0.015, (assets, days)).cumsum(axis=1)).ravel()
    traded = (random.random(len(walk)) > 0.05) | (np.arange(len(walk)) % days == 0)
    prices = {
        "date": np.tile(pd.bdate_range(end=TODAY, periods=days).to_numpy().astype("datetime64[D]"), assets),
        "asset": _named("A", np.arange(assets)).repeat(days).array,
        "last": np.where(traded, walk.round(3), np.nan),
        "bid": (walk * 0.999).round(3),
        "ask": (walk * 1.001).round(3),
    }
    rules = {"mbim": 8, "chor": 2, "cexp": 1.5, "cshr": 0.9, "days_exp": 2, "days_shr": 10, "cond_exp": 0.75}
    limits = {"cond_shr": 0.5, "mr_stress": 25, "up_coef": 2, "down_coef": 0.5, "min_step": 0.001, "repo_coef": 0.2}
    return {
        "prices": pd.DataFrame(prices),
        "assets": pd.DataFrame({"asset": _named("A", np.arange(assets)), **rules, **limits}),
    }


CASES: dict[str, tuple[Callable[[np.random.Generator, int], Folder], int, str]] = {
    "futures": (futures, 200_000, "positions"),
    "single-limit": (single_limit, 1_000_000, "positions"),
    "stress-collateral": (stress_collateral, 1_000_000, "positions"),
    "radius": (radius, 1_000, "assets"),
}


def _write(tables: Folder, folder: Path) -> None:
    for name, frame in tables.items():
        table = pa.Table.from_pandas(frame, preserve_index=False)
        fields = [
            field.with_type(pa.date32()) if pa.types.is_timestamp(field.type) else field for field in table.schema
        ]
        pyarrow.csv.write_csv(table.cast(pa.schema(fields)), folder / f"{name}.csv")


def main(chosen: list[str]) -> None:
    """Print a row for each methodology and size."""
    print(f"{machine()}\n\n| Command | Size | Seconds | MiB |\n|---|---:|---:|---:|")
    for name in chosen or CASES:
        make, target, unit = CASES[name]
        dated = ("--date", TODAY.date()) if name in ("futures", "single-limit") else ()
        for size in (target // 10, target):
            with tempfile.TemporaryDirectory() as folder:
                _write(make(np.random.default_rng(1), size), Path(folder))
                run = run_kopeck(name, folder, *dated)
            print(f"| `{name}` | {size:,} {unit} | {run.seconds:.1f} | {run.mebibytes:,.0f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
