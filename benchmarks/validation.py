"""Our error against each curve that the exchange publishes, on each date that has a quote workbook.

KOPECK_REFERENCE=folder python -m benchmarks.validation
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import kopeck
from curves.data.fixings import with_published_fixings
from curves.model.files import load_model
from marketdata.base.days import add_tenor, date_of, day
from marketdata.kinds import DISCOUNT, FORWARD, PAST_RATE
from marketdata.load import load_market_data


class Forward(NamedTuple):
    """Our curve, and the period of the Act/Act forward that a published point seems to be."""

    name: str
    period: str


FORWARD_CURVES = {
    "RUB-RUONIA-OIS-COMPOUND": Forward("RUONIA", "1D"),
    "RUB-RUONIA-OIS-AVG": Forward("RUONIA", "1D"),
    "RUB-RUSFAR-OIS-COMPOUND": Forward("RUSFAR", "1D"),
    "RUB-RUSFAR-3M": Forward("RUSFAR3M", "3M"),
    "RUB-CBR-KEY-RATE": Forward("KEYRATE", "1W"),
    "USD-SOFR": Forward("SOFR", "1D"),
    "USD-OISFX": Forward("RUB@USD", "1D"),
    "EUR-ESTR": Forward("ESTR", "1D"),
    "EUR-EURIBOR-Act/365-1M": Forward("EURIBOR", "1M"),
    "EUR-EURIBOR-Act/365-3M": Forward("EURIBOR", "3M"),
    "EUR-EURIBOR-Act/365-6M": Forward("EURIBOR", "6M"),
    "CNY-RUSFARCNY-OIS-COMPOUND": Forward("RUSFARCNY", "1D"),
    "CNY-REPO-RATE": Forward("FR007", "1W"),
}


def market_on(folder: Path, workbook: Path, published: pd.DataFrame, model: str | Path) -> kopeck.Market:
    """From the workbook, the fixings and the official FX rates, and FR007's fixings if `published` has forwards."""
    date = pd.Timestamp(workbook.stem.removeprefix("quotes_"))
    today = published[published["date"] == date]
    data = load_market_data([workbook, folder / "fx", folder / "downloads" / "cbr_cnyrub_2024_2025.csv"])
    rows = data.observations.loc[data.observations["date"] <= date, ["date", "curve", "instrument", "tenor", "quote"]]
    if rows.query("curve == 'CNYRUB' and instrument == 'OFFICIAL' and date == @date").empty:
        rows.loc[len(data.observations)] = [date, "CNYRUB", "SPOT", "", _yuan_rate(rows, today)]
    # The same as giving the workbook of forward curves, which is too large to read for each date.
    both = with_published_fixings(published, load_model(model, date.date()))
    repo = both[both["instrument"] == PAST_RATE]
    fr007 = [] if repo.empty else [pd.DataFrame({"date": repo["date"], "index": "FR007", "rate": repo["quote"]})]
    return kopeck.load_market([rows, folder / "spfi" / "fixing.xlsx", *fr007], model=model)


def _yuan_rate(rows: pd.DataFrame, published: pd.DataFrame) -> float:
    """For a day without an official rate: backed out of the 1Y USDCNY swap, so that point is a fit."""
    points = rows.query("curve == 'USDCNY' and tenor == '1Y'")["quote"].item()
    dollar = rows.query("curve == 'USDRUB' and instrument == 'OFFICIAL'")["quote"].iloc[-1]
    year = published.query("instrument == 'DISCOUNT' and tenor == '1Y'").set_index("curve")["quote"]
    return float(dollar * (year["SOFR"] / year["CNY@USD"] - 1) / points)


def errors(folder: Path, model: str | Path = "moex", *, fr007: bool = True) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Absolute errors at every published point: of discount factors, and of forward rates in basis points."""
    data = load_market_data([folder / "spfi" / "curveDiscount.xlsx", folder / "spfi" / "curveForward.xlsx"])
    given = data.observations if fr007 else data.of(DISCOUNT)
    discounts, forwards = [], []
    for workbook in sorted((folder / "spfi").glob("quotes_*.xlsx")):
        market = market_on(folder, workbook, given, model)
        today = data.observations[data.observations["date"] == pd.Timestamp(market.date)]
        for name, rows in today[today["instrument"] == DISCOUNT].groupby("curve"):
            discounts.append(rows.assign(error=np.abs(market.discount(name, rows["tenor"]) - rows["quote"])))
        for name, rows in today[(today["instrument"] == FORWARD) & (today["tenor"] != "")].groupby("curve"):
            curve = FORWARD_CURVES[name]
            ends = [date_of(add_tenor(add_tenor(day(market.date), tenor), curve.period)) for tenor in rows["tenor"]]
            forwards.append(
                rows.assign(
                    error=100 * np.abs(market.forward(curve.name, rows["tenor"], ends, "ACT/ACT") - rows["quote"])
                )
            )
    return pd.concat(discounts), pd.concat(forwards)


def main() -> None:
    """Print the two tables of docs/reference/validation.md."""
    folder = Path(os.environ["KOPECK_REFERENCE"])
    discounts, forwards = errors(folder)
    worst = discounts.pivot_table("error", "curve", "date", aggfunc="max")
    print("| Curve |", " | ".join(f"{date:%Y-%m-%d}" for date in worst.columns), "|")
    print("|---" * (len(worst.columns) + 1) + "|")
    for name, row in worst.iterrows():
        print(f"| `{name}` |", " | ".join(f"{each:.1e}".replace("e-0", "e-") for each in row), "|")
    print(f"\nWithout the workbook of forward curves the worst is {errors(folder, fr007=False)[0]['error'].max():.2e}.")
    print("\n| Published curve | Ours | Period | Median, bp | Worst, bp |\n|---|---|---|---|---|")
    for name, curve in FORWARD_CURVES.items():
        error = forwards["error"][forwards["curve"] == name]
        print(f"| {name} | `{curve.name}` | {curve.period} | {error.median():.2f} | {error.max():.0f} |")


if __name__ == "__main__":
    main()
