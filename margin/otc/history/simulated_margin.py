"""The margin model `fhs`: market risk by filtered historical simulation.

It is Kopeck's own model, and not NCC's. Risk that the history does not cover, be it a whole factor or the tenors beyond
its quotes, keeps its margin under the methodology. So does liquidity. Amounts are in roubles.
"""

import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from curves.market import CalibratedMarket
from curves.model.model import RUB
from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.scenarios import KEY_TENOR_COUNT
from margin.otc.attribution import CLOSED_OUT, UNREFINED, can_refine, shares_gradient, unfloored
from margin.otc.curve_risk import apply_floors, model_error_floor, scenario_terms, stb_floor
from margin.otc.history.estimation import HistorySettings
from margin.otc.history.histories import History
from margin.otc.history.simulation import (
    Measure,
    ScenarioSet,
    append_move,
    build_scenarios,
    select_scenarios,
    tail_loss,
    tail_size,
)
from margin.otc.history.simulation_history import HistoryFiles, JoinedHistory, Levels, move_between
from margin.otc.initial_margin import InitialMargin, initial_margin
from margin.otc.margin_model import Attribution, LinearRisk, Margin, MarginModel
from margin.otc.positions import Exposure, Positions, chunks, gross_delta
from margin.otc.risk_parameters import RiskParameters
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import date_of, dates
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, format_list, note, phrase, problem, warning
from marketdata.base.parallel import parallel_map
from marketdata.base.progress import stage

MOST_TRADES_ON_ALL_SCENARIOS = 2000
"""In a larger account, the margin without each trade is taken over its tail and `_SCENARIOS_PAST_THE_TAIL` more."""
_LARGE_BOOK, _MOST_IN_A_LARGE_BOOK = 20_000, 200
"""In a book of more than so many trades, that already holds for an account of more than so many."""
_SCENARIOS_PAST_THE_TAIL = 40
_TRADES_AT_A_TIME, _TAIL_TRADES_AT_A_TIME = 2048, 32_768
_STALE_DAYS = 14
_FEWEST_LISTED = 10
"""The table `worst_days` lists the scenarios beyond the confidence level, but at least so many."""
_NOTABLE_LONG_END = 0.05
"""Tenors beyond the history get a warning if they hold more than this fraction of an account's deltas on the curve.

It is not zero, because a swap from spot reaches a few days past its own key tenor.
"""


@dataclass(frozen=True, eq=False)
class HistoricalSimulation(MarginModel):
    """Value at risk or expected shortfall, by full revaluation under past moves that are scaled to today's volatility.

    A book that is moved or rolled forward keeps the scenarios of its own date. Only a stress adds to them.
    """

    name = "fhs"
    title = "Initial margin by simulation"
    has_scenarios = True
    caveats = (
        note(
            "simulation-is-not-nccs", "the simulation is Kopeck's own model; NCC's settings for its own are not known"
        ),
    )

    files: HistoryFiles
    settings: HistorySettings
    measure: Measure = "var"
    booked: Mapping[int, Levels] = field(default_factory=dict)
    """The levels of a ledger's days, from the last date of `files` on. Their changes follow those of the files."""
    stress: "tuple[HistoricalSimulation, Levels] | None" = None
    """The model before a stress, and the move that has joined its history."""
    _scenario_sets: dict[object, ScenarioSet] = field(default_factory=dict, init=False)
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    def __post_init__(self) -> None:
        if self.measure not in ("var", "es"):
            raise InputError(
                problem("unknown-measure", "{arg.measure} is var or es, not {given!r}", given=self.measure)
            )

    @classmethod
    def of(cls, files: HistoryFiles, measure: Any, **settings: Any) -> "HistoricalSimulation":
        """The simulation with the settings that `options` gives."""
        return cls(files, HistorySettings(**settings), measure)

    @property
    def options(self) -> dict[str, Any]:
        """The settings, by the names of the public functions' arguments."""
        names = ("confidence", "horizon", "window", "volatility_floor")
        return {"measure": self.measure} | {name: getattr(self.settings, name) for name in names}

    @property
    def facts(self) -> dict[str, str | Text]:
        """The method and its settings."""
        method = phrase(
            "fhs, {measure} at {confidence:g}% over {horizon} days",
            measure=self.measure,
            confidence=self.settings.confidence,
            horizon=self.settings.horizon,
        )
        return {"method": method, **self.settings.floor_facts}

    def after_stress(self, before: CalibratedMarket, after: CalibratedMarket) -> "HistoricalSimulation":
        """The move joins the history, so it is a scenario itself and it raises today's volatility."""
        return replace(self, stress=(self, move_between(before, after)))

    def with_scenarios_of(self, other: MarginModel) -> MarginModel:
        """These settings on the other's history, if it has one."""
        if not isinstance(other, HistoricalSimulation):
            return self
        if self.options == other.options:
            return other
        return replace(self, files=other.files, booked=other.booked)

    def require(self, positions: Positions) -> None:
        """Refuse a history that is too short for all the factors."""
        self._scenarios_for(positions.factors, positions.currencies, positions.parameters)

    def scenarios(self, exposure: Exposure, parameters: RiskParameters) -> ScenarioSet:
        """The scenarios for an exposure's factors. They are built once for each set of factors."""
        return self._scenarios_for(exposure.factors, exposure.fx.keys(), parameters)

    def _scenarios_for(
        self, curves: Sequence[str], currencies: Collection[str], parameters: RiskParameters
    ) -> ScenarioSet:
        model = self.files.model
        factors = (*curves, *(currency for currency in model.currency if currency in currencies))
        key = factors, tuple(parameters.leader(factor, model) for factor in curves)
        with self._lock:
            if key in self._scenario_sets:
                return self._scenario_sets[key]
            if not factors:
                found = ScenarioSet([], {}, {}, [])
            elif self.stress is not None:
                calm, move = self.stress
                found = append_move(calm._scenarios_for(curves, currencies, parameters), move, model, self.settings)
            else:
                history = self.files.calibrated(curves)
                found = build_scenarios(JoinedHistory(history, self.booked), factors, parameters, self.settings)
                found = found._replace(notes=[*found.notes, *self._panel_notes(history, found)])
                stage("Revaluing scenarios")
            self._scenario_sets[key] = found
            return found

    def _panel_notes(self, history: History, scenarios: ScenarioSet) -> Iterator[Message]:
        panels = scenarios.panels
        if self.files.is_inherited:
            yield note(
                "history-of-previous-day",
                "the history is the one that the ledger keeps from the previous day; give {arg.history} to replace it",
            )
        if len(self.booked) > 1:
            yield note(
                "history-from-ledger",
                "the history ends on {end}; the changes between the ledger's days from {first} to {last} follow it",
                end=history.last,
                first=date_of(min(self.booked)),
                last=date_of(max(self.booked)),
            )
        if len(panels) > 1:
            yield note(
                "simulated-apart",
                "these factors share too few days, so they are simulated apart and their margins are added: {panels}",
                panels=format_list([format_list(panel.factors) for panel in panels], len(panels), "; "),
            )
        fewest = min((len(panel.ends) for panel in panels), default=0)
        if fewest and tail_size(fewest, self.settings.confidence) <= self.settings.horizon:
            yield note(
                "few-scenarios",
                "the history gives only {count:,} scenarios, so one day's move can set the margin; in a stress, that "
                "is the stress's own move, scaled up to the volatility that it brings",
                count=fewest,
            )
        for panel in panels:
            if (self.files.date - date_of(panel.ends[-1])).days > _STALE_DAYS:
                yield warning(
                    "stale-history",
                    "the history of {factors} ends on {date}, so its scenarios are scaled to that day's volatility",
                    factors=format_list(panel.factors),
                    date=date_of(panel.ends[-1]),
                )
        if history.long_end and not any(map(history.takes_long_end, scenarios.tenors_seen)):
            yield warning(
                "unused-long-end", "{arg.long_end} is not used, because the rouble overnight curve is not simulated"
            )

    def margin(
        self, exposure: Exposure, market: CalibratedMarket, parameters: RiskParameters, *, refine: bool = True
    ) -> "SimulatedMargin":
        """Revalue each row under each panel's scenarios, and add up the panels' tail losses."""
        scenarios = self.scenarios(exposure, parameters)
        gains = [exposure.gains(panel.scenarios) for panel in scenarios.panels]
        losses = (tail_loss(each, self.settings.confidence, self.measure) for each in gains)
        loss = sum(losses, np.zeros(len(exposure.gross)))
        methodology = initial_margin(exposure, market, parameters, refine)
        return SimulatedMargin(exposure, methodology, scenarios, gains, loss, self)

    def linear_risk(self, exposure: Exposure, market: CalibratedMarket, parameters: RiskParameters) -> LinearRisk:
        """The scenarios' gains, scaled so that the root of their squares is the tail loss of a normal distribution."""
        margin, quantile = (
            self.margin(exposure, market, parameters, refine=False),
            ndtri(self.settings.confidence / 100),
        )
        own, _ = margin.tenors_seen
        rest = margin.not_simulated.curves.terms.reshape(len(exposure.gross), -1)
        return LinearRisk(
            results=np.hstack([rest, *(each * quantile / np.sqrt(each.shape[1]) for each in margin.gains)]),
            floored_deltas=_deltas_beyond(exposure.deltas, own),
            floored_factors=own == 0,
            currencies=[currency for currency in exposure.fx if currency not in margin.scenarios.tenors_seen],
        )

    def attribute(self, positions: Positions, margin: Margin) -> Attribution:
        """Share the tail loss out by each trade's own loss in the tail's scenarios, and the rest by its gradient."""
        assert isinstance(margin, SimulatedMargin)
        return _SimulatedAttribution(self, positions, margin).attribute()


@dataclass(frozen=True, eq=False)
class SimulatedMargin(Margin):
    """Some rows' margin by simulation."""

    exposure: Exposure
    methodology: InitialMargin
    """The same rows' whole margin by the methodology."""
    scenarios: ScenarioSet
    gains: Sequence[Floats]
    """For each panel, rows by scenarios."""
    loss: Floats
    """The sum of the panels' tail losses."""
    simulation: HistoricalSimulation

    @property
    def tenors_seen(self) -> tuple[Ints, Ints]:
        """For each factor, the key tenors that its own history covers, and those that it or its leader's does."""
        seen, factors = self.scenarios.tenors_seen, self.exposure.factors
        own = np.array([seen.get(name, 0) for name in factors], dtype=int)
        led = np.array([seen.get(self.scenarios.leaders.get(name, ""), 0) for name in factors], dtype=int)
        return own, np.maximum(own, led)

    @cached_property
    def not_simulated(self) -> InitialMargin:
        """The methodology's margin without the market risk that is simulated. The liquidity add-on stays whole."""
        whole, exposure, seen = self.methodology, self.exposure, self.scenarios.tenors_seen
        model, itself = whole.model, np.eye(len(exposure.factors))
        own, with_leader = self.tenors_seen
        # A curve's own scenarios act beyond its own history, and its overnight curve's beyond the longer of the two.
        left = _deltas_beyond(exposure.deltas, own)
        terms = scenario_terms(left, replace(model, netting=itself))
        terms += scenario_terms(
            _deltas_beyond(exposure.deltas, with_leader), replace(model, netting=model.netting - itself)
        )
        curves = apply_floors(
            terms, stb_floor(left, model), model_error_floor(exposure.gross * (own == 0), model), model
        )
        return replace(
            whole,
            curves=curves._replace(liquidity=whole.curves.liquidity),
            fx_loss=whole.fx_loss * [currency not in seen for currency in whole.currencies],
        )

    @property
    def market_risk(self) -> Floats:
        """The tail loss, plus the methodology's margin for what is not simulated."""
        return self.not_simulated.market_risk + self.loss

    @property
    def liquidity_risk(self) -> Floats:
        """The methodology's liquidity add-on (clause 2.3.2)."""
        return self.methodology.liquidity_risk

    @property
    def placeholder_addon(self) -> Floats:
        """The part of that add-on that comes from made-up limits."""
        return self.methodology.placeholder_addon

    def risk_netting(self, funds: Mapping[str, Floats]) -> Floats:
        """Collateral nets only against the methodology's FX margin. In a simulated currency it bears the risk rate."""
        simulated, rates = self.scenarios.tenors_seen, self.methodology.parameters.fx
        netting = self.methodology.risk_netting({each: funds[each] for each in funds if each not in simulated})
        for currency in (each for each in funds if each in simulated):
            netting -= np.abs(funds[currency]) * rates[currency].rate / 100
        return netting

    def components(self, accounts: Sequence[str]) -> pd.DataFrame:
        """The tail loss stands under the factor `FHS`, and the methodology's parts follow it."""
        simulated = pd.DataFrame({"account": accounts, "factor": "FHS", "component": "shift", "amount": self.loss})
        table = pd.concat([simulated[self.loss != 0], self.not_simulated.components(accounts)])
        return table.sort_values("account", kind="stable", ignore_index=True)

    def extra_columns(self) -> dict[str, Floats]:
        """`im_stb`: the margin by the methodology, for comparison."""
        return {"im_stb": self.methodology.im}

    def extra_tables(self, accounts: Sequence[str]) -> dict[str, pd.DataFrame]:
        """`simulation` has the worst scenario of each account in each panel, and `worst_days` the whole tail."""
        summaries, tails, names = [], [], np.array(accounts, dtype=object)
        for panel, gains in zip(self.scenarios.panels, self.gains, strict=True):
            size, factors = tail_size(len(panel.ends), self.simulation.settings.confidence), " ".join(panel.factors)
            worst = np.argsort(gains, axis=1, kind="stable")[:, : max(size, _FEWEST_LISTED)]
            losses = -np.take_along_axis(gains, worst, axis=1)
            summary = {"account": accounts, "scenarios": len(panel.ends), "worst_loss": losses[:, 0]}
            summaries.append(pd.DataFrame(summary | {"worst_date": dates(panel.ends[worst[:, 0]]), "factors": factors}))
            row, place = np.nonzero(losses > 0.005)
            tail = {
                "account": pd.array(names[row], dtype="str"),
                "rank": place + 1,
                "date": dates(panel.ends[worst[row, place]]),
                "loss": losses[row, place],
                "sets_margin": place == size - 1 if self.simulation.measure == "var" else place < size,
            }
            tails.append(pd.DataFrame(tail).assign(factors=factors))
        return {
            name: pd.concat(parts).sort_values("account", kind="stable", ignore_index=True)
            for name, parts in (("simulation", summaries), ("worst_days", tails))
            if parts
        }

    def notes(self) -> list[Message]:
        """The notes on the history, and a warning for each factor and long end that the methodology covers."""
        exposure, rest, notes = self.exposure, self.not_simulated, list(self.scenarios.notes)
        margined = np.ravel(np.hstack([rest.curves.market_risk, rest.fx_loss]).any(axis=0))
        factors = compress((*exposure.factors, *exposure.fx), margined)
        if absent := [name for name in factors if name not in self.scenarios.tenors_seen]:
            notes.append(
                warning(
                    "factors-not-simulated",
                    "there is too little history for {factors}, so their margin under the methodology is added on top",
                    factors=format_list(absent, 30),
                ).as_standing()
            )
        return [*self.simulation.caveats, *notes, *self._long_end_notes(), *self._risk_rate_notes()]

    def _risk_rate_notes(self) -> Iterator[Message]:
        """NCC's notices set a risk rate for its simulation too, so a calm history may understate its call."""
        whole = self.methodology
        published = [
            each in self.scenarios.tenors_seen and each in whole.parameters.published for each in whole.currencies
        ]
        at_risk_rates = whole.fx_loss @ np.array(published, dtype=float)
        if (below := at_risk_rates > self.market_risk + 1).any():
            yield note(
                "simulation-below-risk-rates",
                "the simulated margin of some accounts is less than their loss at NCC's FX risk rates, by "
                "{amount:,.0f} RUB in all; those rates are no floor here, so NCC's call may be higher",
                amount=(at_risk_rates - self.market_risk)[below].sum(),
            )

    def _long_end_notes(self) -> Iterator[Message]:
        factors, leaders = self.exposure.factors, self.scenarios.leaders
        for name in factors:
            if (seen := self.scenarios.tenors_seen.get(name, KEY_TENOR_COUNT)) == KEY_TENOR_COUNT:
                continue
            deltas = self.exposure.deltas[:, [name in (factor, leaders.get(factor)) for factor in factors]]
            if (
                gross_delta(deltas[:, :, seen:]).sum(axis=1) > _NOTABLE_LONG_END * gross_delta(deltas).sum(axis=1)
            ).any():
                message = warning(
                    "tenors-not-simulated",
                    "{curve} has too little history from {tenor} on to simulate its slope there, so the methodology's "
                    "margin for those tenors is added on top",
                    curve=name,
                    tenor=KEY_TENORS[seen],
                ).as_standing()
                fix = phrase("{message}; to simulate them, name a longer curve with {arg.long_end}")
                yield message.within(fix) if name == self.simulation.files.model.currency[RUB].overnight else message


class _SimulatedAttribution:
    """Each trade's share of the margin by simulation, and what removing it would save."""

    def __init__(self, model: HistoricalSimulation, positions: Positions, margin: SimulatedMargin) -> None:
        self.model, self.positions, self.margin, self.refine = model, positions, margin, can_refine(positions)
        whole, rest, (own, with_leader) = margin.methodology, margin.not_simulated.curves, margin.tenors_seen
        curves, itself = whole.model, np.eye(len(own))
        liquidity = shares_gradient(whole.curves.terms, whole.curves.ratios, curves)
        modelled = shares_gradient(rest.terms, unfloored(rest), curves)
        floor = (rest.stb_binds * curves.error_stb)[:, :, None] * np.sign(_deltas_beyond(margin.exposure.deltas, own))
        self.gradient = (
            np.einsum("fg,hft->hgt", curves.netting, liquidity)
            + _gradient_beyond(modelled + floor, own)
            + _gradient_beyond(np.einsum("fg,hft->hgt", curves.netting - itself, modelled), with_leader)
        )
        """Rows by factors by key tenors: the gradient of the curves' margin that is not simulated."""
        self.gross_weight = rest.model_error_binds * curves.error_model * (own == 0)
        not_simulated = [currency not in margin.scenarios.tenors_seen for currency in whole.currencies]
        self.fx_weight = (whole.fx_ratio + not_simulated) * (whole.fx_loss > 0)
        self.rest = self._not_simulated(margin.exposure)
        self.worst_first = [np.argsort(gains, axis=1, kind="stable") for gains in margin.gains]
        self.trades_in_row = np.bincount(positions.netting.row, minlength=positions.netting.rows)
        is_large = len(positions.netting.row) > _LARGE_BOOK
        self.most_on_all = _MOST_IN_A_LARGE_BOOK if is_large else MOST_TRADES_ON_ALL_SCENARIOS

    def attribute(self) -> Attribution:
        """Go through the trades in the order of their rows, so that a chunk needs few rows' scenarios."""
        order = np.argsort(self.positions.netting.buckets.of_trade, kind="stable")
        order = order[np.argsort(self.positions.netting.row[order], kind="stable")]
        # A large account goes alone and in large parts, since each part revalues its periods on its rows' scenarios.
        is_large = self.trades_in_row[self.positions.netting.row[order]] > self.most_on_all
        small, ends = order[~is_large], np.cumsum(self.trades_in_row[self.trades_in_row > self.most_on_all])
        parts = [small[part] for part in chunks(len(small), _TRADES_AT_A_TIME)]
        for own in np.split(order[is_large], ends[:-1]):
            parts += [own[part] for part in chunks(len(own), _TAIL_TRADES_AT_A_TIME)]
        share, saved = np.zeros((2, len(order)))
        for trades, found in zip(parts, parallel_map(self._of, parts, "Attributing margin", len(order)), strict=True):
            share[trades], saved[trades] = found
        notes = [] if self.refine else [UNREFINED]
        if self.trades_in_row.max(initial=0) > self.most_on_all:
            notes.append(
                note(
                    "margin-saved-on-worst-scenarios",
                    "in an account of more than {most:,} trades, margin_saved looks only at the account's worst "
                    "scenarios, so it can overstate the saving from a trade that dominates the account",
                    most=self.most_on_all,
                )
            )
        return Attribution(share, saved, notes)

    def _of(self, trades: Ints) -> Floats:
        """The shares and the savings of some trades, as two rows."""
        rest = np.hstack([self._rest(trades[part]) for part in chunks(len(trades), _TRADES_AT_A_TIME)])
        return np.asarray(sum((self._tail(trades, at) for at in range(len(self.worst_first))), rest))

    def _tail(self, trades: Ints, panel: int) -> Floats:
        rows, gains, worst_first = self.positions.netting.row[trades], self.margin.gains[panel], self.worst_first[panel]
        confidence, measure, count = self.model.settings.confidence, self.model.measure, gains.shape[1]
        size = tail_size(count, confidence)
        large = self.trades_in_row[rows].min() > self.most_on_all
        columns = np.unique(worst_first[np.unique(rows), : size + _SCENARIOS_PAST_THE_TAIL if large else count])
        own = self.positions.trade_gains(
            select_scenarios(self.margin.scenarios.panels[panel].scenarios, columns), trades
        )
        tail = np.searchsorted(columns, worst_first[rows, size - 1 if measure == "var" else 0 : size])
        loss = tail_loss(gains, confidence, measure)[rows]
        share = -np.take_along_axis(own, tail, axis=1).mean(axis=1) * (loss > 0)
        return np.array([share, loss - tail_loss(gains[:, columns][rows] - own, confidence, measure, count)])

    def _rest(self, trades: Ints) -> Floats:
        positions, book, whole = self.positions, self.margin.exposure, self.margin.methodology
        rows, own, buckets = (
            positions.netting.row[trades],
            positions.exposure_of_trades(trades),
            positions.netting.buckets,
        )
        distinct, bucket = np.unique(buckets.of_trade[trades], return_inverse=True)
        netted = positions.risk.curves.deltas(buckets.legs, book.factors, distinct)[bucket]
        side = np.sign(netted) * (np.abs(netted) > CLOSED_OUT * np.abs(own.deltas))
        share = np.einsum("hft,hft->h", own.deltas, self.gradient[rows] + side * self.gross_weight[rows][:, :, None])
        for at, currency in enumerate(whole.currencies):
            share -= self.fx_weight[rows, at] * own.fx[currency].change(np.arange(len(rows)), whole.fx_shock[rows, at])
        without = replace(
            book,
            deltas=book.deltas[rows] - own.deltas,
            gross=book.gross[rows] + gross_delta(netted - own.deltas) - gross_delta(netted),
            fx={currency: each[rows].plus(own.fx[currency], -1) for currency, each in book.fx.items()},
        )
        return np.array([share, self.rest[rows] - self._not_simulated(without)])

    def _not_simulated(self, exposure: Exposure) -> Floats:
        """The margin of some rows apart from their tail loss."""
        methodology = initial_margin(exposure, self.positions.market, self.positions.parameters, self.refine)
        return replace(self.margin, exposure=exposure, methodology=methodology).not_simulated.im


def _gradient_beyond(gradient: Floats, seen: Ints) -> Floats:
    """Turn a gradient with respect to `_deltas_beyond` into one with respect to the deltas themselves."""
    last_seen = np.arange(KEY_TENOR_COUNT) == seen[:, None] - 1
    at_last_seen = (gradient * last_seen).sum(axis=2, keepdims=True)
    return np.asarray((gradient - at_last_seen) * (np.arange(KEY_TENOR_COUNT) >= seen[:, None]))


def _deltas_beyond(deltas: Floats, seen: Ints) -> Floats:
    """The deltas that are left once the first `seen` key tenors of each factor are simulated.

    The simulation moves the later tenors as the last one that it sees, so what is left is their spread to that one.
    """
    left = deltas * (np.arange(KEY_TENOR_COUNT) >= seen[:, None])
    last_seen = np.arange(KEY_TENOR_COUNT) == seen[:, None] - 1
    return np.asarray(left - last_seen * left.sum(axis=2, keepdims=True))
