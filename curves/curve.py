from curves.term_structures.curve import GRACE_DAYS as GRACE_DAYS  # noqa  # forwarded
from curves.term_structures.curve import KEY_TENORS as KEY_TENORS  # noqa  # forwarded
from curves.term_structures.curve import key_dates as key_dates  # noqa  # forwarded
__all__ = ["GRACE_DAYS", "KEY_TENORS", "key_dates"]  # noqa  # forwarded
