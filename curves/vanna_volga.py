from curves.term_structures.vanna_volga import *  # noqa  # forwarded
from curves.term_structures.vanna_volga import Pivots as Pivots  # noqa  # forwarded
