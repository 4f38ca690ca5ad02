from margin.otc.planning.limits import limit_checks as limit_findings  # noqa  # forwarded
from margin.otc.planning.limits import risk_checks as oversight  # noqa  # forwarded
__all__ = ["limit_findings", "oversight"]  # noqa  # forwarded
