"""A made-up market in round numbers: a price range of 100 points, worth 2 roubles each."""

import math
from statistics import NormalDist

import kopeck
from tests.margin.folders import table

TODAY = "2026-03-02"
CONTRACTS = table(
    "id,underlying,type,expiry,price,step,step_value,lot,future,strike,vol",
    "NEAR,A,future,2026-05-14,1000,0.5,1,10",  # 73 days, a fifth of a year
    "FAR,A,future,2027-03-02,1050,0.5,1,10",
    "OTHER,B,future,2026-05-14,1000,0.5,1,10",
    "CALL,A,call,2026-05-14,,0.5,1,10,NEAR,1020,30",
    "PUT,A,put,2026-05-14,,0.5,1,10,,950,30",
    "WING,A,call,2026-05-14,,0.5,1,10,NEAR,3000,30",
    "WEEKLY,A,call,2026-03-03,3,0.5,1,10,NEAR,1015,30",
)
UNDERLYINGS = table("underlying,spot,mr1,mr2,mr3,lk1,lk2", "A,1000,10,15,25,100,300", "B,1000,10,15,25,100,300")


def market(ir=0, vr=0, vvr=0, **parameters):
    terms = table("underlying,days,ir,vr,vvr", *(f"{name},30,{ir},{vr},{vvr}" for name in "AB"))
    return {"contracts": CONTRACTS, "underlyings": UNDERLYINGS.assign(**parameters), "key_terms": terms}


def book(*rows):
    """Rows of section, contract, quantity, price and kind, all in firm F of settlement code K."""
    return table("settlement_code,firm,section,contract,quantity,price,kind", *(f"K,F,{row}" for row in rows))


def run(tables, *rows, **more):
    return kopeck.futures(tables | ({"positions": book(*rows)} if rows else {}) | more, date=TODAY)


def im(tables, *rows, **more):
    """The margin of each account by its name."""
    return run(tables, *rows, **more).accounts.set_index("account")["im"].to_dict()


def black(side, future, strike, vol=0.3, years=0.2):
    deviation, cdf = vol * math.sqrt(years), NormalDist().cdf
    d1 = math.log(future / strike) / deviation + deviation / 2
    return side * (future * cdf(side * d1) - strike * cdf(side * (d1 - deviation)))
