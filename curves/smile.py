from curves.term_structures.volatility import smile_factors as smile_factors  # noqa  # forwarded
__all__ = ["smile_factors"]  # noqa  # forwarded
