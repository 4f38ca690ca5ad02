from marketdata.publishers.exchange_tables import PRICE_HISTORY as PRICE_HISTORY  # noqa  # forwarded
from marketdata.publishers.exchange_tables import assign_history_asset as name_history  # noqa  # forwarded
from marketdata.publishers.exchange_tables import blank_untraded_days as blank_untraded_days  # noqa  # forwarded
from marketdata.publishers.exchange_tables import is_sparse as is_sparse  # noqa  # forwarded
__all__ = ["PRICE_HISTORY", "name_history", "blank_untraded_days", "is_sparse"]  # noqa  # forwarded
