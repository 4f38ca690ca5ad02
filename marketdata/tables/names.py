from marketdata.tables.schema import CURRENCIES as CURRENCIES  # noqa  # forwarded
from marketdata.tables.schema import INDICES as INDICES  # noqa  # forwarded
__all__ = ["CURRENCIES", "INDICES"]  # noqa  # forwarded
