from curves.market import Calibration as Calibration  # noqa  # forwarded
__all__ = ["Calibration"]  # noqa  # forwarded
