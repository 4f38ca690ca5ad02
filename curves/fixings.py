from curves.data.fixings import Fixings as Fixings  # noqa  # forwarded
from curves.data.fixings import NO_FIXINGS as NO_FIXINGS  # noqa  # forwarded
from curves.data.fixings import missing_fixings_problem as missing_problem  # noqa  # forwarded
__all__ = ["Fixings", "NO_FIXINGS", "missing_problem"]  # noqa  # forwarded
