"""What a calculation hands to the public function that wraps it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from marketdata.base.messages import Message


@dataclass(frozen=True, eq=False)
class Findings:
    """Tables by name, what a user should know about them, and facts to add to the `run` table."""

    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[Message] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
