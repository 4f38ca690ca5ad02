"""The methodology's margin for the risk that a history cannot see: whole factors, and tenors beyond its quotes."""

from dataclasses import replace
from itertools import compress

import numpy as np

from curves.model.model import RUB
from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.scenarios import KEY_TENOR_COUNT
from margin.otc.accounts import Accounts
from margin.otc.curve_risk import model_error_floor, scenario_terms, stb_floor, topped_up
from margin.otc.exposure import absolute
from margin.otc.history.simulated_factors import SimulatedFactors
from margin.otc.initial_margin import InitialMargin
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import some
from marketdata.base.messages import Message, uncoded

_WORTH_A_WARNING = 0.05
"""The part of an account's deltas on a curve. A swap from spot reaches a few days past its own key tenor."""


def beyond(deltas: Floats, seen: Ints) -> Floats:
    """The deltas that are left once the first `seen` key tenors of each factor are simulated.

    The simulation moves the later tenors as the last one that it sees, so what is left is their spread to that one.
    """
    left = deltas * (np.arange(KEY_TENOR_COUNT) >= seen[:, None])
    last_seen = np.arange(KEY_TENOR_COUNT) == seen[:, None] - 1
    return np.asarray(left - last_seen * left.sum(axis=2, keepdims=True))


def unseen_margin(accounts: Accounts, simulated: SimulatedFactors) -> InitialMargin:
    """The accounts' margin less the market risk that is simulated. The liquidity add-on stays whole."""
    whole, exposure, seen = accounts.margin, accounts.exposure, simulated.tenors_seen
    model, itself = whole.model, np.eye(len(exposure.factors))
    own = np.array([seen.get(name, 0) for name in exposure.factors], dtype=int)
    led = np.array([seen.get(simulated.leaders.get(name, ""), 0) for name in exposure.factors], dtype=int)
    # A curve's own scenarios act beyond its own history, and its overnight curve's beyond the longer of the two.
    left = beyond(exposure.deltas, own)
    terms = scenario_terms(left, replace(model, netting=itself))
    terms += scenario_terms(
        beyond(exposure.deltas, np.maximum(own, led)), replace(model, netting=model.netting - itself)
    )
    curves = topped_up(terms, stb_floor(left, model), model_error_floor(exposure.gross * (own == 0), model), model)
    return replace(
        whole,
        curves=curves._replace(liquidity=whole.curves.liquidity),
        fx_loss=whole.fx_loss * [currency not in seen for currency in whole.currencies],
    )


def unseen_notes(accounts: Accounts, simulated: SimulatedFactors, unseen: InitialMargin) -> list[Message]:
    """Warn of each factor and each long end that the methodology covers."""
    exposure, seen, notes = accounts.exposure, simulated.tenors_seen, []
    margined = np.hstack([unseen.curves.market_risk, unseen.fx_loss]).any(axis=0)
    if absent := [name for name in compress((*exposure.factors, *exposure.fx), np.ravel(margined)) if name not in seen]:
        text = f"too little history for {some(absent, 30)}: their margin under the methodology is added on top"
        notes.append(uncoded("warning", text))
    for name in (name for name in exposure.factors if seen.get(name, KEY_TENOR_COUNT) < KEY_TENOR_COUNT):
        moved = [name in (factor, simulated.leaders.get(factor)) for factor in exposure.factors]
        deltas = exposure.deltas[:, moved]
        if (absolute(deltas[:, :, seen[name] :]).sum(axis=1) > _WORTH_A_WARNING * absolute(deltas).sum(axis=1)).any():
            text = f"{name} has too little history from {KEY_TENORS[seen[name]]} on to simulate its slope there"
            mend = (
                "; or give a curve that can with --long-end"
                if name == accounts.market.model.currency[RUB].overnight
                else ""
            )
            notes.append(uncoded("warning", f"{text}: the methodology's margin for those tenors is added on top{mend}"))
    return notes
