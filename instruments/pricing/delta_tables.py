from instruments.pricing.risk_run import delta_table as delta_table  # noqa  # forwarded
from instruments.pricing.risk_run import fx_delta_table as fx_delta_table  # noqa  # forwarded
__all__ = ["delta_table", "fx_delta_table"]  # noqa  # forwarded
