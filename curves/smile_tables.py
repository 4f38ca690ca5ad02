from curves.analysis.tables import smile_lines as smile_lines  # noqa  # forwarded
__all__ = ["smile_lines"]  # noqa  # forwarded
