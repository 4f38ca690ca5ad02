"""Made-up assets in round numbers, all priced at 10."""

import kopeck
from tests.margin.folders import table

DAY = "2026-03-03"
ASSETS = table(
    "asset,price,s1,s2,s3,lk1,lk2,scen_up,scen_down,group",
    "X,10,10,20,50,100,300,5,8",
    "WILD,10,90,90,90,1000,1000,30,30",
    *(
        f"{name},10,10,10,10,1e9,1e9,5,8,{group}"
        for name, group in zip("ABCD", ("LOW", "LOW", "MID", "TOP"), strict=True)
    ),
)
GROUPS = table("group,parent,discount", "LOW,MID,80", "TOP,,25", "MID,TOP,50")
MARKETS = table(
    "market,def,alfa,ccp_cap,fund_size,fix_req,min_step",
    *(f"{market},2,10,100,140,20,5" for market in ("fx", "securities", "derivatives")),
)
TABLES = {"assets": ASSETS, "groups": GROUPS, "markets": MARKETS}
HEADER = "date,member,market,account,kind,asset,position,collateral"


def one_day(*rows, market="fx", **tables):
    """Rows of account, kind, asset, position and collateral, for one member."""
    positions = table(HEADER, *(f"{DAY},M,{market},{row}" for row in rows))
    return kopeck.stress_collateral(TABLES | {"positions": positions} | tables, calls=False)


def excess(*rows, **options):
    return one_day(*rows, **options).excess_risk["excess_risk"].item()
