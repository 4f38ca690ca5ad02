from instruments.base.legs import Conversions as Conversions  # noqa  # forwarded
from instruments.base.legs import Role as Role  # noqa  # forwarded
from instruments.base.legs import Vanillas as Vanillas  # noqa  # forwarded
__all__ = ["Conversions", "Role", "Vanillas"]  # noqa  # forwarded
