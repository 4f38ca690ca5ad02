from kopeck.examples.files import copy_example as copy_example  # noqa  # forwarded
__all__ = ["copy_example"]  # noqa  # forwarded
