"""One made-up asset: a radius of 10% of the price, half of which is the band."""

import kopeck
from tests.margin.folders import table

ASSETS = table(
    "asset,mbim,chor,cexp,cshr,days_exp,days_shr,cond_exp,cond_shr,mr_stress,up_coef,down_coef,min_step,repo_coef",
    "X,10,2,1.5,0.8,2,3,0.8,0.2,25,2,0.5,0.01,0.2",
)


def prices(*days, asset="X"):
    """Cells of last, bid and ask for each day from 2 March 2026."""
    return table("date,asset,last,bid,ask", *(f"2026-03-{2 + at:02},{asset},{day}" for at, day in enumerate(days)))


def run(*days, terms=None, **tables):
    return kopeck.radius({"prices": prices(*days), "assets": ASSETS.assign(**terms or {})} | tables)


def column(name, *days, **options):
    return run(*days, **options).parameters[name].tolist()
