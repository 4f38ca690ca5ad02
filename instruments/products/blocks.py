from instruments.pricing.blocks import Block as Block  # noqa  # forwarded
__all__ = ["Block"]  # noqa  # forwarded
