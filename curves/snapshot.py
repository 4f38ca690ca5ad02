from curves.data.snapshot import Snapshot as Snapshot  # noqa  # forwarded
__all__ = ["Snapshot"]  # noqa  # forwarded
