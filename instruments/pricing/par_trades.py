from instruments.pricing.par import HEDGE_COLUMNS as COLUMNS  # noqa  # forwarded
from instruments.pricing.par import HedgeFamily as Family  # noqa  # forwarded
from instruments.pricing.par import pair_families as pair_families  # noqa  # forwarded
from instruments.pricing.par import par_trades as par_trades  # noqa  # forwarded
__all__ = ["COLUMNS", "Family", "pair_families", "par_trades"]  # noqa  # forwarded
