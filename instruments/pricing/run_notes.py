from instruments.pricing.prices import run_facts as facts_of  # noqa  # forwarded
from instruments.pricing.prices import valuation_notes as valuation_notes  # noqa  # forwarded
__all__ = ["facts_of", "valuation_notes"]  # noqa  # forwarded
