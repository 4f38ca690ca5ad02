from instruments.trades.table import changed_terms as changed_terms  # noqa  # forwarded
__all__ = ["changed_terms"]  # noqa  # forwarded
