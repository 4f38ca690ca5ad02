from curves.term_structures.volatility import Smile as Smile  # noqa  # forwarded
from curves.term_structures.volatility import smile_factors as smile_factors  # noqa  # forwarded
__all__ = ["Smile", "smile_factors"]  # noqa  # forwarded
