from curves.data.snapshot import Snapshot as Snapshot  # noqa  # forwarded
from curves.data.snapshot import quote_dates as quote_dates  # noqa  # forwarded
__all__ = ["Snapshot", "quote_dates"]  # noqa  # forwarded
