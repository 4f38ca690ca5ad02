from marketdata.tables.exchange_columns import POSITION_EXTRAS as POSITION_EXTRAS  # noqa  # forwarded
from marketdata.tables.exchange_columns import categorical as categorical  # noqa  # forwarded
from marketdata.tables.exchange_columns import category_codes as codes  # noqa  # forwarded
from marketdata.tables.exchange_columns import day_numbers as day_numbers  # noqa  # forwarded
from marketdata.tables.exchange_columns import distinct_names as names  # noqa  # forwarded
from marketdata.tables.exchange_columns import distinct_names_in as names_in  # noqa  # forwarded
from marketdata.tables.exchange_columns import fractions as fractions  # noqa  # forwarded
from marketdata.tables.exchange_columns import is_currency as spelt  # noqa  # forwarded
from marketdata.tables.exchange_columns import is_one_of as among  # noqa  # forwarded
from marketdata.tables.exchange_columns import name_column as name_column  # noqa  # forwarded
from marketdata.tables.exchange_columns import numbers as numbers  # noqa  # forwarded
from marketdata.tables.exchange_columns import optional as optional  # noqa  # forwarded
from marketdata.tables.exchange_columns import positions_in as places  # noqa  # forwarded
from marketdata.tables.exchange_columns import required as required  # noqa  # forwarded
from marketdata.tables.exchange_columns import rows_in_force as rows_in_force  # noqa  # forwarded
from marketdata.tables.exchange_columns import with_names_replaced as renamed  # noqa  # forwarded
from marketdata.tables.exchange_columns import yes_or_no as yes_or_no  # noqa  # forwarded
__all__ = ["POSITION_EXTRAS", "categorical", "codes", "day_numbers", "names", "names_in", "fractions", "spelt", "among", "name_column", "numbers", "optional", "places", "required", "rows_in_force", "renamed", "yes_or_no"]  # noqa  # forwarded
