"""The tests. They run under the command line's settings of memory and threads, which make them quicker."""

from kopeck.cli.process import tune_process

tune_process(short_lived=True)
