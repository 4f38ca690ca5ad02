from curves.model.files import Interpolations as Interpolations  # noqa  # forwarded
from curves.model.files import ModelChoice as ModelChoice  # noqa  # forwarded
from curves.model.files import with_curve_options as chosen  # noqa  # forwarded
__all__ = ["Interpolations", "ModelChoice", "chosen"]  # noqa  # forwarded
