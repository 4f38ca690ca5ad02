from curves.scenarios.forward import forward_markets as rolled  # noqa  # forwarded
from curves.scenarios.forward import forward_pool as forward_pool  # noqa  # forwarded
__all__ = ["rolled", "forward_pool"]  # noqa  # forwarded
