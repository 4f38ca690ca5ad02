from curves.term_structures.volatility import normal_volatility_factor as normal_volatility_factor  # noqa  # forwarded
__all__ = ["normal_volatility_factor"]  # noqa  # forwarded
