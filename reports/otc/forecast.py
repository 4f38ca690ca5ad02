from reports.otc.planning import FORECAST_FORMATS as FORMATS  # noqa  # forwarded
from reports.otc.planning import forecast_pages as forecast_pages  # noqa  # forwarded
__all__ = ["FORMATS", "forecast_pages"]  # noqa  # forwarded
