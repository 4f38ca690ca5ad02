from curves.scenarios.forward import forward_markets as rolled  # noqa  # forwarded
__all__ = ["rolled"]  # noqa  # forwarded
