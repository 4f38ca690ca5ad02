from kopeck.checking.tables import check_exchange_file as check_exchange_file  # noqa  # forwarded
__all__ = ["check_exchange_file"]  # noqa  # forwarded
