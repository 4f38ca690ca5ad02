from reports.writers.text import show as show  # noqa  # forwarded
__all__ = ["show"]  # noqa  # forwarded
