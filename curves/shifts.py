from curves.scenarios.shifts import ALL_VOLATILITIES as ALL_VOLATILITIES  # noqa  # forwarded
from curves.scenarios.shifts import Ladder as Ladder  # noqa  # forwarded
from curves.scenarios.shifts import Move as Move  # noqa  # forwarded
from curves.scenarios.shifts import factor_units as factor_units  # noqa  # forwarded
from curves.scenarios.shifts import shift_fault as shift_fault  # noqa  # forwarded
from curves.scenarios.shifts import shift_market as shifted  # noqa  # forwarded
__all__ = ["ALL_VOLATILITIES", "Ladder", "Move", "factor_units", "shift_fault", "shifted"]  # noqa  # forwarded
