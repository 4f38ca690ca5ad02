from marketdata.tables.exchange_columns import flag_below as flag_below  # noqa  # forwarded
from marketdata.tables.exchange_columns import flag_dated_repeats as flag_dated_repeats  # noqa  # forwarded
from marketdata.tables.exchange_columns import flag_inconsistent as flag_two_values  # noqa  # forwarded
from marketdata.tables.exchange_columns import flag_not_count as flag_not_count  # noqa  # forwarded
from marketdata.tables.exchange_columns import flag_not_positive as flag_not_positive  # noqa  # forwarded
from marketdata.tables.exchange_columns import flag_outside as flag_outside  # noqa  # forwarded
from marketdata.tables.exchange_columns import flag_unknown as flag_unknown  # noqa  # forwarded
from marketdata.tables.exchange_columns import flag_unread_side as flag_unread_side  # noqa  # forwarded
from marketdata.tables.exchange_columns import warn_of_fractions as warn_of_fractions  # noqa  # forwarded
__all__ = ["flag_below", "flag_dated_repeats", "flag_two_values", "flag_not_count", "flag_not_positive", "flag_outside", "flag_unknown", "flag_unread_side", "warn_of_fractions"]  # noqa  # forwarded
