from marketdata.inputs import TableSet as TableSet  # noqa  # forwarded
from marketdata.inputs import sorted_problems as first_problems  # noqa  # forwarded
__all__ = ["TableSet", "first_problems"]  # noqa  # forwarded
