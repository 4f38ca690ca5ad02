"""Three rules that came after the 2019 text. Each is off unless asked for, and says what it rests on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from marketdata.base.errors import InputError, some
from marketdata.base.messages import Message, uncoded

CLEARINGS_A_DAY = 2
"""Assumption: a trading day has two settlement periods, ended by the intraday and the evening clearing."""
FAR_MOVES = (-2.518, 3.538)
"""In price ranges. Fitted on six of the published margins of options on Sberbank futures of 2026-11-06."""
FAR_WEIGHT = 0.75
"""The loss at a far price counts as this many price ranges' share of it."""


@dataclass(frozen=True)
class LaterRules:
    """The user's choices."""

    clearings_a_day: int = CLEARINGS_A_DAY
    mr1_additions: Mapping[str, float] = field(default_factory=dict)
    """Percentage points by future, named by its code or its name."""
    far_prices: bool = False

    def __post_init__(self) -> None:
        if self.clearings_a_day not in (1, 2):
            raise InputError(f"the number of clearings a day is {self.clearings_a_day!r}; use 1 or 2")
        if not isinstance(self.mr1_additions, Mapping):
            raise InputError("mr1_additions maps futures to percentage points, such as {'SRZ6': 2}")
        for future, size in self.mr1_additions.items():
            if not isinstance(size, Real) or not math.isfinite(size) or not 0 <= float(size) <= 100:
                raise InputError(f"the addition to MR1 of {future} is {size!r}; give 0 to 100 percentage points")

    @property
    def facts(self) -> dict[str, str]:
        """The rules that are on, for the `run` table."""
        chosen = {
            "clearings_a_day": "1 (announced)" if self.clearings_a_day == 1 else "",
            "mr1_additions": f"{self._additions} (NCC's notices)" if self.mr1_additions else "",
            "far_prices": "on (inferred)" if self.far_prices else "",
        }
        return {name: text for name, text in chosen.items() if text}

    @property
    def notes(self) -> list[Message]:
        """The evidence for each rule that is on."""
        evidence = {
            "clearings_a_day": "one clearing a day, as the exchange announced from 2026-03-23",
            "mr1_additions": f"additions to MR1 for single expiries, as NCC's notices list them: {self._additions}",
            "far_prices": "a margin is at least a part of the loss at one far price each way. This is inferred from "
            "the published option margins of one underlying on one day, 2026-11-06",
        }
        return [uncoded("note", f"A later rule, not in the 2019 text: {evidence[name]}.") for name in self.facts]

    @property
    def _additions(self) -> str:
        return some([f"{future} +{size:g}" for future, size in self.mr1_additions.items()], 20)
