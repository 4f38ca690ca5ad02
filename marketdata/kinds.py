"""The kinds of observation: what the `instrument` column may hold."""

RATE_QUOTES = ("FIXING", "DEPO", "FRA", "FUTURE", "OIS", "IRS", "FXSWAP", "XCCY", "BASIS")
OUTRIGHT_RATES = ("FIXING", "DEPO", "FRA", "OIS", "IRS", "XCCY", "ZERO")
"""Those whose value is a rate in percent."""
FX_QUOTES = ("SPOT", "CENTRAL")
SMILE_QUOTES = ("ATM", "RR", "BF")
NORMAL_VOLATILITY = "NVOL"
"""A cap's normal volatility in basis points a year, by expiry; `curve` holds the index or its curve."""
CAP_VOLATILITY = "CAPVOL"
"""The one normal volatility, in basis points a year, that prices a whole cap from spot to its tenor."""
RATE_VOLATILITIES = (NORMAL_VOLATILITY, CAP_VOLATILITY)
STRIKE_MARK = "@"
"""The tenor of a rate volatility with a strike holds both, as in `2Y@15`. The strike is in percent."""
CONVEXITY = "CONVEXITY"
"""Basis points by which the rate of the `FUTURE` of the same curve and tenor exceeds the forward."""
PIPS = "PIPS"
"""An FX swap in a vendor's points, whose scale the model knows."""
OFFICIAL = "OFFICIAL"
"""The Bank of Russia's FX rate, dated the day on which it was set."""
RISK_RATE = "RISKRATE"
"""NCC's first-level risk rate of a pair on its FX market, in percent."""
PAST_RATE = "RATE"
"""A fixing in percent; `curve` holds the index."""
INDEX_LEVEL = "LEVEL"
"""A publisher's compounded index."""
ZERO, DISCOUNT, FORWARD = CURVE_VALUES = ("ZERO", "DISCOUNT", "FORWARD")
"""A finished curve's value at date + tenor. Zero rates are continuous, Act/365F, in percent."""
GIVEN_POINTS = (ZERO, DISCOUNT)
"""Those that fix a curve."""
WORKING_DAY = "WORKING"
"""1 for a business day and 0 for a day off; `curve` holds the calendar."""
MEETING = "MEETING"
"""The calendar days from a central bank's meeting until its decision takes effect; `curve` holds the currency."""
CANCELLED = -1
"""The value of a `MEETING` that does not take place."""
DECIDED = "RATE"
"""The tenor of a `MEETING` whose value is the rate that it set, in percent."""


def struck_tenor(tenor: str, strike: float) -> str:
    """Return the tenor of an observation that has a strike."""
    return f"{tenor}{STRIKE_MARK}{strike + 0.0:.12g}"
