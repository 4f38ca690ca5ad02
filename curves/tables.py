from curves.analysis.tables import curve_lines as curve_lines  # noqa  # forwarded
from curves.analysis.tables import discounting_table as discounting_table  # noqa  # forwarded
from curves.analysis.tables import fx_table as fx_table  # noqa  # forwarded
from curves.analysis.tables import quotes_table as quotes_table  # noqa  # forwarded
__all__ = ["curve_lines", "discounting_table", "fx_table", "quotes_table"]  # noqa  # forwarded
