from instruments.pricing.par import coupon_rates as coupon_rates  # noqa  # forwarded
__all__ = ["coupon_rates"]  # noqa  # forwarded
