"""Write the default risk parameters that ship in the package, from the publishers' files.

KOPECK_REFERENCE=folder python -m benchmarks.default_parameters
"""

import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import kopeck
from benchmarks.key_rate_spread import SOURCE, key_rate_spread
from curves.term_structures.curve import KEY_TENORS
from margin.otc.history.estimation import PLACEHOLDER_LIMIT, HistorySettings, estimate_curve
from margin.otc.history.histories import History, spread_changes
from margin.otc.parameters import parameter_text
from margin.otc.published_rates import published_rates
from margin.otc.risk_parameters import COMPONENTS, DEFAULT_FILE, PLACEHOLDER_FX_LIMIT, LiquidityLimits, RiskParameters
from marketdata.load import load_market_data

HEADING = """Kopeck's default risk parameters: 99% over two days. Only the FX risk rates are NCC's.
Those here are the latest; without a parameter file, a run takes those of its date from published_fx_rates.toml.
Written by benchmarks/default_parameters.py from data of NFA, the Moscow Exchange and the Bank of Russia.
A key listed under `placeholders` is not estimated from that factor's own data."""
# Factors without any history, each with the one whose values stand in for it.
BORROWED = {"XCCY": "RUB@USD", "SARON": "ESTR", "RUSFARCNY": "FR007"}
# Spreads to an overnight curve. Some are published as forward rates, but those points jump by tens of basis points
# whenever a pillar rolls past them, and an estimate would measure that alone.
SPREADS = dict.fromkeys(("RUSFAR", "RUSFAR3M", "MOSPRIME"), "RUONIA")
SPREADS |= {"USDLIBOR": "SOFR", "EURIBOR": "ESTR", "CHFLIBOR": "SARON"}
# Curves that move with another one, which is not their overnight curve: their 2Y rates correlate at 0.99 or more.
SPREAD_TO = {"CNY@RUB": "FR007", "USD@CNY": "FR007", "EUR@CNY": "FR007", "CNY@EUR": "CNY@USD"}
# A floor acts on a curve's own deltas alone. These spreads are so quiet that their floors would leave out what the
# leader's three shapes miss, and a book of two tenors would breach its margin on 4.5% of the days.
OWN_ERRORS = ("USD@CNY", "EUR@CNY")
MADE_UP_SMILE_SIGMAS = {"ATM": 60.0, "RR": 20.0, "BF": 6.0, "NVOL": 8.0}
ALL_KEYS = ["f", "sigma", "liquidity", *COMPONENTS]


def estimated(history: Any, **options: Any) -> dict[str, Any]:
    """The tables of an estimate's parameter file."""
    return tomllib.loads(kopeck.estimate(history, workers=1, **options).documents["params.toml"])


def made_up_smile(sigma: float) -> dict[str, Any]:
    """Volatility moves that die away with the tenor."""
    position = np.linspace(-1, 1, len(KEY_TENORS))
    shapes = {"shift": 0.65 - 0.35 * position, "twist": position, "butterfly": 2 * position**2 - 1}
    sigmas = dict(
        zip((*COMPONENTS, "error_stb", "error_model"), (sigma / part for part in (1, 2, 4, 10, 16)), strict=True)
    )
    table = {"source": "made up: no public history", "placeholders": ALL_KEYS, "f": 3.3, "sigma": sigmas}
    return (
        table
        | {"liquidity": dict.fromkeys(COMPONENTS, PLACEHOLDER_LIMIT)}
        | {name: each.round(3).tolist() for name, each in shapes.items()}
    )


def spread_tables(file: Path, limits: LiquidityLimits) -> dict[str, dict[str, Any]]:
    """The tables of `SPREAD_TO`, from the published discount curves."""
    history, tables = History(load_market_data([file]), None, None, None), {}
    history.calibrate(None, None)
    for name, leader in SPREAD_TO.items():
        dates = history.shared_dates([name, leader])
        changes = spread_changes(history.changes(name, dates), history.changes(leader, dates))
        source = "; ".join(
            [
                f"{len(changes.dates)} daily changes of its spread to {leader}; from {file.name}",
                *HistorySettings().description,
            ]
        )
        estimate = estimate_curve(changes, HistorySettings())
        if name in OWN_ERRORS:
            own = estimate_curve(history.changes(name, dates), HistorySettings())
            estimate.sigmas[len(COMPONENTS) :] = own.sigmas[len(COMPONENTS) :] * own.f / estimate.f
            source += "; the error sigmas are from the curve's own changes"
        table = estimate.parameters(limits, outright=False, source=source, placeholders=("liquidity",))
        tables[name] = table.model_dump() | {"spread_to": leader}
    return tables


def currency_tables() -> dict[str, dict[str, Any]]:
    """NCC's latest risk rates, with the same made-up limit in roubles."""
    published, tables = published_rates(), {}
    for currency in ("USD", "EUR", "CHF", "CNY"):
        other = published.follows.get(currency)
        tables[currency] = {
            "source": f"assumed: the risk rate of {other}" if other else "the first level of NCC's FX market",
            "placeholders": ["liquidity"],
            "rate": list(published.changes[other or currency].values())[-1],
            "horizon": 2.0,
            "liquidity_rub": PLACEHOLDER_FX_LIMIT,
        }
    return tables


def main() -> None:
    """Estimate what the data allow, and mark the rest."""
    folder = Path(os.environ["KOPECK_REFERENCE"])
    tables = estimated(
        [folder / "rub" / "nfa_roisfix.csv", folder / "rub" / "moex_zcyc_yields.csv"], curve="RUONIA", long_end="OFZ"
    )
    curves = estimated(folder / "spfi" / "curveDiscount.xlsx")["curve"] | tables["curve"]
    for name, lender in BORROWED.items():
        curves[name] = curves[lender] | {
            "outright": False,
            "source": f"no public history: the values of {lender}",
            "placeholders": ALL_KEYS,
        }
    limits = LiquidityLimits(**dict.fromkeys(COMPONENTS, PLACEHOLDER_LIMIT))
    key_rate = estimate_curve(key_rate_spread(folder), HistorySettings())
    curves["KEYRATE"] = key_rate.parameters(
        limits, outright=False, source=SOURCE, placeholders=("liquidity",)
    ).model_dump()
    for name, overnight in SPREADS.items():
        sigmas = {key: round(sigma / 4, 6) for key, sigma in curves[overnight]["sigma"].items()}
        source = f"no usable history: a quarter of the sigmas of {overnight}"
        curves[name] = curves[overnight] | {"source": source, "placeholders": ALL_KEYS, "sigma": sigmas}
    curves |= {name: made_up_smile(sigma) for name, sigma in MADE_UP_SMILE_SIGMAS.items()}
    curves |= spread_tables(folder / "spfi" / "curveDiscount.xlsx", limits)
    tables |= {"curve": dict(sorted(curves.items())), "fx": currency_tables()}
    DEFAULT_FILE.write_text(parameter_text(RiskParameters.model_validate(tables), HEADING), encoding="utf-8")


if __name__ == "__main__":
    main()
