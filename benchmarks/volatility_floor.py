"""Backtest the simulation's volatility floor on ROISfix, and print the table of docs/guides/backtest.md.

The floor is chosen on the days up to 2019, and the later days test that choice.

KOPECK_REFERENCE=folder python -m benchmarks.volatility_floor
"""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import kopeck

FLOORS = (0, 25, 50, 75, 100)
WORST_ALLOWED = 10
"""The worst loss must stay under this multiple of the margin."""
_LATER_FROM = pd.Timestamp("2020-01-01")


class Figures(NamedTuple):
    """The five standard books together, over some days."""

    breach_rate: float
    """In percent."""
    average_margin: float
    """In roubles."""
    worst_loss: float
    """As a multiple of that day's margin."""
    largest_rise: float
    """The most that a book's margin was multiplied by within 30 calendar days."""

    @classmethod
    def of(cls, days: pd.DataFrame) -> "Figures":
        """Sum up rows of the backtest's table `days`."""
        margin = days.pivot_table("margin", "date", "portfolio")
        rise = margin / margin.rolling("30D", closed="both").min()
        worst = (-days["result"] / days["margin"]).max()
        return cls(100 * days["breach"].mean(), days["margin"].mean(), worst, float(rise.max().max()))

    def cells(self) -> str:
        """The figures as cells of a Markdown table."""
        margin = self.average_margin / 1e6
        return f"{self.breach_rate:.2f}% | {margin:.1f} | {self.worst_loss:.1f} | {self.largest_rise:.1f}-fold"


def main() -> None:
    """Print a row for each floor and period, and then the floor to recommend."""
    warnings.simplefilter("ignore")
    history, earlier = Path(os.environ["KOPECK_REFERENCE"], "rub", "nfa_roisfix.csv"), {}
    print("| Floor | Days | Breaches | Average margin, millions | Worst loss / margin | Largest rise in 30 days |")
    print("|---|---|---|---|---|---|")
    for floor in FLOORS:
        days = kopeck.backtest(history, curve="RUONIA", volatility_floor=floor).days.query("model == 'fhs'")
        is_later = days["date"] >= _LATER_FROM
        earlier[floor] = Figures.of(days[~is_later])
        print(f"| {floor or 'None'} | Up to 2019 | {earlier[floor].cells()} |")
        print(f"| | From 2020 | {Figures.of(days[is_later]).cells()} |", flush=True)
    if safe := [floor for floor, figures in earlier.items() if figures.worst_loss < WORST_ALLOWED]:
        cheapest = min(safe, key=lambda floor: earlier[floor].average_margin)
        print(f"\nThe cheapest floor whose worst loss up to 2019 is under {WORST_ALLOWED} margins is {cheapest}.")
    else:
        print(f"\nNo floor keeps the worst loss up to 2019 under {WORST_ALLOWED} margins.")


if __name__ == "__main__":
    main()
