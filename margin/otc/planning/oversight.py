from typing import Any

from margin.otc.planning.limits import risk_checks


def oversight(run: Any, accounts: Any, table: Any) -> Any:  # transitional
    return risk_checks(run.loaded.book, run.limits, run.scenarios)
