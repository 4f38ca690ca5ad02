"""2.4 to 2.8: the margin of one contract bought, sold, and for an option, sold and covered by its future."""

from dataclasses import replace

import numpy as np
import pandas as pd

from margin.futures.holdings import settled_rows, settlement_code_rules
from margin.futures.risk_groups import risk_groups
from margin.futures.spreads import Valued


def base_margins(prices: Valued) -> pd.DataFrame:
    """Roubles, with the FX premium and the short-option minimum, and without concentration.

    `buy`, `sell` and `synthetic` leave out exercise scenarios, as for a section with no weight set. The
    `_exercise` columns take them in full once a settlement code would, and are blank until then.
    """
    count = len(prices.market.id)
    market = replace(prices.market, lk1=np.full(count, np.inf), lk2=np.full(count, np.inf))
    every, options, one = np.arange(count), np.flatnonzero(market.is_option), np.ones(count)
    rows = settled_rows(
        market,
        account=np.concatenate([every, count + every, 2 * count + options, 2 * count + options]),
        contract=np.concatenate([every, every, options, market.future[options]]),
        quantity=np.concatenate([one, -one, -one[options], market.side[options]]),
        somc_factor=1.0,
    )
    groups = risk_groups(replace(prices, market=market), rows, settlement_code_rules(3 * count))
    buy, sell, synthetic = groups.by_account(groups.im_vol, 3 * count).reshape(3, count)
    near = market.expires_early & (market.periods <= market.exercise_periods)
    exercise = np.where(near, groups.by_account(groups.im_exercise, 3 * count).reshape(3, count), np.nan)
    return pd.DataFrame(
        {
            "contract": market.id,
            "buy": buy,
            "sell": sell,
            "synthetic": np.where(market.is_option, synthetic, np.nan),
            **dict(zip(("buy_exercise", "sell_exercise", "synthetic_exercise"), exercise, strict=True)),
        }
    )
