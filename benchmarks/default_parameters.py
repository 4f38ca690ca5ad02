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
from margin.otc.parameters import parameter_text
from margin.otc.risk_parameters import COMPONENTS, DEFAULT_FILE, LiquidityLimits, RiskParameters

HEADING = """Kopeck's default risk parameters: 99% over two days. They are not NCC's, which are not public.
Written by benchmarks/default_parameters.py from data of NFA, the Moscow Exchange and the Bank of Russia.
A key listed under `placeholders` is not estimated from that factor's own data."""
# Factors without any history, each with the one whose values stand in for it.
BORROWED = {"XCCY": "RUB@USD", "SARON": "ESTR", "RUSFARCNY": "FR007"}
# Spreads to an overnight curve. Some are published as forward rates, but those points jump by tens of basis points
# whenever a pillar rolls past them, and an estimate would measure that alone.
SPREADS = dict.fromkeys(("RUSFAR", "RUSFAR3M", "MOSPRIME"), "RUONIA")
SPREADS |= {"USDLIBOR": "SOFR", "EURIBOR": "ESTR", "CHFLIBOR": "SARON"}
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
    dollar = estimated(sorted((folder / "fx").glob("*usdrub*")), curve="USD")["fx"]["USD"]
    # Half a calm year of the euro gives a rate well below the dollar's over nine years, so it is not trusted.
    others = dollar | {"source": "too little public history: the values of USD", "placeholders": ["rate", "liquidity"]}
    tables |= {
        "curve": dict(sorted(curves.items())),
        "fx": {"USD": dollar} | dict.fromkeys(("EUR", "CHF", "CNY"), others),
    }
    DEFAULT_FILE.write_text(parameter_text(RiskParameters.model_validate(tables), HEADING), encoding="utf-8")


if __name__ == "__main__":
    main()
