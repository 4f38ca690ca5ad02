from curves.term_structures.volatility import NormalVolatility as NormalVolatility  # noqa  # forwarded
from curves.term_structures.volatility import normal_volatility_factor as normal_volatility_factor  # noqa  # forwarded
__all__ = ["NormalVolatility", "normal_volatility_factor"]  # noqa  # forwarded
