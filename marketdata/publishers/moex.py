from marketdata.publishers.exchange_tables import ISS_FUTURES as ISS_FUTURES  # noqa  # forwarded
from marketdata.publishers.exchange_tables import ISS_OPTIONS as ISS_OPTIONS  # noqa  # forwarded
from marketdata.publishers.exchange_tables import ISS_SECURITIES as ISS_SECURITIES  # noqa  # forwarded
__all__ = ["ISS_FUTURES", "ISS_OPTIONS", "ISS_SECURITIES"]  # noqa  # forwarded
