"""Each command gives the figures that release ca92307 gave on its demos. New tables and columns are allowed.

Run one command's with `pytest tests/kopeck/test_release_figures.py -k hedge`. The stored figures are never edited.
When a wrong one is corrected, name it in `CORRECTED`, test the right value elsewhere, and list it in docs/upgrading.md.
"""

import gzip
import json
from fnmatch import fnmatch
from unittest.mock import ANY

import pytest

from tests.kopeck.release import RELEASE, copy_of, run, serving

MARKET = "--market inputs/market"
BOOK = f"inputs/trades.csv {MARKET} --params inputs/params.toml --collateral inputs/collateral.csv"
DAILY = "--ledger ledger.sqlite --out report --scenarios scenarios.csv"
HISTORY = "--workers 1 --confidence 99 --horizon 2"
JOBS = {
    # The moex desk's file supplies the flags. A planning command starts from its ledger unless trades are typed.
    "curves-moex": ["curves"],
    "price-moex": ["price --cashflows --greeks"],
    "risk-moex": ["risk"],
    "risk-by-quote-moex": ["risk --by quote"],
    "margin-moex": ["margin --attribution"],
    "margin-fhs-moex": [f"margin --method fhs --history history.csv {HISTORY}"],
    "daily-moex": ["daily --restate --scenarios scenarios.csv"],
    "explain-moex": ["explain"],
    "explain-week-moex": ["explain --from 2026-12-14 --to 2026-12-18"],
    "reconcile-moex": ["reconcile inputs/statement.csv --fit"],
    "what-if-ledger-moex": ["what-if inputs/orders.csv"],
    "what-if-files-moex": [f"what-if {BOOK} inputs/orders.csv --notionals inputs/notionals.csv"],
    "stress-ledger-moex": ["stress --scenarios scenarios.csv"],
    "forecast-ledger-moex": ["forecast"],
    "hedge-ledger-moex": ["hedge"],
    "estimate-moex": [f"estimate history.csv {HISTORY}"],
    "backtest-moex": [f"backtest history.csv --curve RUONIA --warm-up 120 {HISTORY}"],
    "curves-otc": [f"curves {MARKET}"],
    "price-otc": [f"price inputs/trades.csv {MARKET} --cashflows"],
    "risk-otc": [f"risk inputs/trades.csv {MARKET}"],
    "margin-otc": [f"margin {BOOK} --attribution"],
    "daily-otc": [f"daily {BOOK} {DAILY} --date {day}" for day in ("2020-09-15", "2020-09-16")],
    "what-if-otc": [f"what-if {BOOK} inputs/orders.csv --fx USD=10 --volatility 2"],
    "stress-otc": [f"stress {BOOK} --scenarios scenarios.csv"],
    "forecast-otc": [f"forecast {BOOK} --days 2"],
    "hedge-otc": [f"hedge {BOOK} --account CLIENT --most 1"],
    "futures": ["futures inputs --date 2026-03-02"],
    "single-limit": ["single-limit inputs --date 2026-03-02"],
    "stress-collateral": ["stress-collateral inputs"],
    "radius": ["radius inputs"],
    "serve-moex": [],
}
REQUESTS = {
    "/api/accounts": None,
    "/api/price": {"trades": ["pay 1bn 2Y RUONIA"]},
    "/api/what-if": {"orders": ["receive 1bn 3Y KEYRATE"], "account": "HOUSE", "rates": {"RUB": 50}},
    "/api/marginal?account=HOUSE": None,
}
CORRECTED = {
    # Reverse stress has more rows. test_stress.py checks the moves.
    "stress-*-moex": ["reverse.*"],
    "stress-otc": ["reverse.*"],
    # The key rate's path is flat where the quotes cannot tell meetings apart.
    "curves-moex": ["meetings.rate", "meetings.change_bp"],
    # A delta by quote is the slope of a small two-sided move.
    "risk-by-quote-*": ["deltas.delta"],
    # The days of one account are not independent evidence for a fitted scale.
    "reconcile-*": ["fit.uncertainty"],
    # Today counts among the days of a forecast.
    "forecast-*": ["accounts.peak_*", "limits.*"],
}
"""For a pattern of jobs, the patterns of `table.column` in which the release was wrong."""
STRUCK_TODAY = {
    "TREASURY": ["margin*-moex", "what-if-files-moex"],
    "HOUSE": ["margin-otc", "what-if-otc", "stress-otc", "forecast-otc"],
}
"""The account that has a trade of the valuation day, and the jobs that start from files. The release left that trade's
NPV out of these columns, though `daily` called it."""
WITH_UNPAID_NPV = ("mtm", "requirement*", "security_level*", "call", "later_calls", "move")
NOT_FIGURES = {"notes", "run", "book"}
WORDING = {"message", "reason", "event", "events", "source"}


def tables_of(job, folder):
    example = job.rpartition("-")[2] if job.endswith(("-moex", "-otc")) else job
    copy = copy_of(example, folder)
    if job == "serve-moex":
        with serving(copy) as ask:
            return {
                f"{route} {name}": rows for route, body in REQUESTS.items() for name, rows in ask(route, body).items()
            }
    return [run(copy, line) for line in JOBS[job]][-1]


def figures_of(job, folder):
    """Each table's numbers, dates and codes by column, without the columns that hold sentences."""
    tables = {name: rows for name, rows in tables_of(job, folder).items() if name.split()[-1] not in NOT_FIGURES}
    wording = WORDING | ({"scenario"} if job == "stress-collateral" else set())
    return {
        name: {column: [row[column] for row in rows] for column in (rows[0] if rows else ()) if column not in wording}
        for name, rows in tables.items()
    }


@pytest.mark.parametrize("job", JOBS)
def test_the_figures_are_the_releases(job, tmp_path, each_chart_drawn_once):
    released = json.loads(gzip.decompress((RELEASE / "figures" / f"{job}.json.gz").read_bytes()))
    today = figures_of(job, tmp_path)
    assert any(released.values())
    corrected = [each for jobs, patterns in CORRECTED.items() if fnmatch(job, jobs) for each in patterns]
    unpaid = [account for account, jobs in STRUCK_TODAY.items() if any(fnmatch(job, each) for each in jobs)]
    for name, columns in released.items():
        assert bool(today[name]) == bool(columns), name
        for column, values in columns.items():
            if any(fnmatch(f"{name}.{column}", pattern) for pattern in corrected):
                continue
            # Money may differ by a tenth of a kopeck, which is rounding; rates and factors by far less.
            largest = max((abs(each) for each in values if isinstance(each, float)), default=0)
            tolerance = 1e-3 if largest > 1e3 else 1e-6
            expected = [pytest.approx(each, 1e-9, tolerance) if isinstance(each, float) else each for each in values]
            if any(fnmatch(column, pattern) for pattern in WITH_UNPAID_NPV) and "account" in columns:
                expected = [
                    ANY if row in unpaid else each for row, each in zip(columns["account"], expected, strict=True)
                ]
            if column == "gamma":  # The release showed rounding noise as the gamma of a linear trade.
                linear = [
                    abs(each) < 1e-8 * abs(delta) for each, delta in zip(values, columns["fx_delta"], strict=True)
                ]
                expected = [0 if is_linear else each for is_linear, each in zip(linear, expected, strict=True)]
            assert today[name][column] == expected, f"{name}.{column}"
