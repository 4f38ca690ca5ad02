from instruments.pricing.sensitivities import *  # noqa  # forwarded
from instruments.pricing.sensitivities import period_deltas as bumped_periods  # noqa  # forwarded
