from margin.otc.parameters import parameter_text as parameter_text  # noqa  # forwarded
__all__ = ["parameter_text"]  # noqa  # forwarded
