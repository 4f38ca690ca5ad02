"""Market inputs never change: each way to derive them gives new ones."""

import datetime as dt
from dataclasses import FrozenInstanceError

import pandas as pd
import pytest

import kopeck
from curves.inputs import MarketInputs
from curves.scenarios.bumps import bump_inputs
from curves.scenarios.shifts import Ladder, shift_market
from tests.curves.made_up import RUONIA, quoted


@pytest.fixture(scope="module")
def inputs():
    earlier = RUONIA.assign(date="2026-02-27", quote=RUONIA["quote"] + 1)
    loaded = MarketInputs.load(pd.concat([earlier, RUONIA]), None, None, kopeck.Reading())
    return loaded.with_calibrated(loaded.build_all())


def first_quote(inputs):
    return inputs.build().calibrations["RUONIA"].fits[0].value


def test_inputs_cannot_be_changed(inputs):
    with pytest.raises(FrozenInstanceError):
        inputs.calibrated = None


def test_another_date_is_calibrated_to_its_own_quotes(inputs):
    assert first_quote(inputs.on(dt.date(2026, 2, 27))) == 16.1
    assert (inputs.date, first_quote(inputs)) == (dt.date(2026, 3, 2), 15.1)


def test_a_new_snapshot_keeps_the_curves_only_if_its_quotes_are_the_same(inputs):
    snapshot = inputs.snapshot
    with_rate = snapshot.with_fx_fixings(
        snapshot.observations[:1].assign(
            date=pd.Timestamp("2026-02-20"), curve="USDRUB", instrument="SPOT", tenor="", quote=80.0
        )
    )
    kept = inputs.with_snapshot(with_rate).build()
    assert kept.snapshot is with_rate
    assert kept.curve("RUONIA") is inputs.build().curve("RUONIA")
    assert first_quote(inputs.with_snapshot(snapshot.with_quotes_moved({snapshot.quotes[0]: 0.5}))) == 15.6


def test_inputs_give_back_the_shifted_market_that_they_hold(inputs):
    shifted = shift_market(inputs.build(), {"RUONIA": Ladder((100,))})
    assert inputs.with_calibrated(shifted).build(["RUONIA"]) is shifted
    assert inputs.build() is not shifted


def test_a_snapshot_without_files_can_be_bumped_under_its_own_model():
    snapshot = MarketInputs.load(quoted("RUONIA", "OIS", {"1Y": 15}), None, "ois", kopeck.Reading()).snapshot
    bumped = bump_inputs(MarketInputs.from_snapshot(snapshot), {"RUONIA": 25}, None, None)
    assert (bumped.snapshot.model.name, first_quote(bumped)) == ("ois", 15.25)
