from reports.otc.planning import WHAT_IF_FORMATS as FORMATS  # noqa  # forwarded
from reports.otc.planning import what_if_pages as what_if_pages  # noqa  # forwarded
__all__ = ["FORMATS", "what_if_pages"]  # noqa  # forwarded
