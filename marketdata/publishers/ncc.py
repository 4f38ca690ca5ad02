from marketdata.publishers.exchange_tables import KEY_TERM_PARAMETERS as KEY_TERM_PARAMETERS  # noqa  # forwarded
from marketdata.publishers.exchange_tables import MARGIN_RATES as MARGIN_RATES  # noqa  # forwarded
from marketdata.publishers.exchange_tables import SECURITY_RATES as SECURITY_RATES  # noqa  # forwarded
from marketdata.publishers.exchange_tables import STATIC_PARAMETERS as STATIC_PARAMETERS  # noqa  # forwarded
__all__ = ["KEY_TERM_PARAMETERS", "MARGIN_RATES", "SECURITY_RATES", "STATIC_PARAMETERS"]  # noqa  # forwarded
