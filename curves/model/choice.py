from curves.model.files import ModelChoice as ModelChoice  # noqa  # forwarded
__all__ = ["ModelChoice"]  # noqa  # forwarded
