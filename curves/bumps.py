from curves.scenarios.bumps import bumped_markets as bumped_markets  # noqa  # forwarded
from curves.scenarios.bumps import calibration_quotes as quotes_behind  # noqa  # forwarded
__all__ = ["bumped_markets", "quotes_behind"]  # noqa  # forwarded
