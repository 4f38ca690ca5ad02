from curves.calibration.quote_checks import HIGHEST_RATE as HIGHEST_RATE  # noqa  # forwarded
from curves.calibration.quote_checks import in_percent as in_percent  # noqa  # forwarded
__all__ = ["HIGHEST_RATE", "in_percent"]  # noqa  # forwarded
