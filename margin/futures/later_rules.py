"""Three rules that came after the 2019 text. Each is off unless the user asks for it, and a note gives its source."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, format_list, note, phrase, problem

CLEARINGS_A_DAY = 2
"""Assumption: a trading day has two settlement periods, ended by the intraday and the evening clearing."""
FAR_MOVES = (-2.518, 3.538)
"""The far prices, in price ranges. They were fitted to six published margins of Sberbank options of 2026-11-06."""
FAR_WEIGHT = 0.75
"""The loss at a far price is multiplied by this, and divided by the size of its move in price ranges."""


@dataclass(frozen=True)
class LaterRules:
    """Which of the later rules the user has switched on."""

    clearings_a_day: int = CLEARINGS_A_DAY
    mr1_additions: Mapping[str, float] = field(default_factory=dict)
    """The percentage points to add to each future's MR1. A future is given by its code or its name."""
    far_prices: bool = False

    def __post_init__(self) -> None:
        if self.clearings_a_day not in (1, 2):
            raise InputError(
                problem(
                    "bad-clearings-a-day",
                    "{arg.clearings_a_day} must be 1 or 2, not {value!r}",
                    value=self.clearings_a_day,
                )
            )
        if not isinstance(self.mr1_additions, Mapping):
            raise InputError(
                problem(
                    "bad-mr1-addition",
                    "{arg.mr1_additions} must map futures to percentage points, such as {example}",
                    example="{'SRZ6': 2}",
                )
            )
        for future, size in self.mr1_additions.items():
            if not isinstance(size, Real) or not math.isfinite(size) or not 0 <= float(size) <= 100:
                raise InputError(
                    problem(
                        "bad-mr1-addition",
                        "the addition to MR1 of {future} is {value!r}; give 0 to 100 percentage points",
                        future=future,
                        value=size,
                    )
                )

    @property
    def facts(self) -> dict[str, Text]:
        """The rules that are on, for the `run` table."""
        facts: dict[str, Text] = {}
        if self.clearings_a_day == 1:
            facts["clearings_a_day"] = phrase("1 (announced)")
        if self.mr1_additions:
            facts["mr1_additions"] = phrase("{additions} (NCC's notices)", additions=self._additions)
        if self.far_prices:
            facts["far_prices"] = phrase("on (inferred)")
        return facts

    @property
    def notes(self) -> list[Message]:
        """A note for each rule that is on, with the evidence for it."""
        evidence = {
            "clearings_a_day": note(
                "later-rule-one-clearing",
                "a rule that is not in the 2019 text is applied: there is one clearing a day, as the exchange "
                "announced from 2026-03-23",
            ),
            "mr1_additions": note(
                "later-rule-mr1-additions",
                "a rule that is not in the 2019 text is applied: MR1 is raised for single expiries, as NCC's notices "
                "list them: {additions}",
                additions=self._additions,
            ),
            "far_prices": note(
                "later-rule-far-prices",
                "a rule that is not in the 2019 text is applied: a margin is at least a part of the loss at one far "
                "price each way. This is inferred from the published option margins of one underlying on one day, "
                "2026-11-06",
            ),
        }
        return [evidence[name] for name in self.facts]

    @property
    def _additions(self) -> Text:
        return format_list([f"{future} +{size:g}" for future, size in self.mr1_additions.items()], 20)
