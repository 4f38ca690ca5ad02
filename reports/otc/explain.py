from reports.otc.daily import EXPLAIN_FORMATS as FORMATS  # noqa  # forwarded
from reports.otc.daily import explain_pages as explain_pages  # noqa  # forwarded
__all__ = ["FORMATS", "explain_pages"]  # noqa  # forwarded
