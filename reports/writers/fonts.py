from reports.writers.pdf import font_warnings as font_notes  # noqa  # forwarded
__all__ = ["font_notes"]  # noqa  # forwarded
