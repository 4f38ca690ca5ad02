from margin.otc.history.histories import DailyChanges as Changes  # noqa  # forwarded
from margin.otc.history.histories import KEY_YEARS as KEY_YEARS  # noqa  # forwarded
from margin.otc.history.histories import ewma_variance as running_variance  # noqa  # forwarded
from margin.otc.history.histories import horizon_sums as over_horizon  # noqa  # forwarded
__all__ = ["Changes", "KEY_YEARS", "running_variance", "over_horizon"]  # noqa  # forwarded
