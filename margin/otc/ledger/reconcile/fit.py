"""Learn the clearing house's risk parameters from its margins: one scale for each curve and each currency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.model.model import RUB, Model
from margin.otc.accounts import Accounts
from margin.otc.currency_risk import Revaluation
from margin.otc.curve_risk import CurveModel, curve_risk, margined_factors
from margin.otc.exposure import Exposure
from margin.otc.ledger.reconcile.booked_day import BookedDay
from margin.otc.ledger.reconcile.scales import Scales, fit_scales
from margin.otc.ledger.storage import Ledger
from margin.otc.parameter_text import parameter_text
from margin.otc.parameters import CurrencyParameters, CurveParameters, Parameters
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import InputError, plural, some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.progress import stage, track

_NO_COLLATERAL = pd.DataFrame(columns=["account", "currency", "amount"])
_DETERMINED = 0.15
"""A scale whose logarithm is surer than this counts as determined."""
_POOR_PERCENT, _FOLDS, _MOST_ROWS = 10, 5, 3000
_RISK_RATES = (0.5, 99.0)
"""What a parameter file accepts, in percent."""


class ScaleFit(NamedTuple):
    """`parameters` is the text of the parameter file, and `scaled_file` names the one that it was scaled from."""

    findings: Findings
    parameters: str
    scaled_file: str


def fit_parameters(ledger: Ledger, statement: pd.DataFrame, name: str) -> ScaleFit:
    """The parameters of the statement's last booked day, scaled. `statement` has only days that are booked."""
    last = BookedDay(ledger, statement["date"].max()).inputs
    base, model = last.parameters, last.snapshot.model
    days, rows, notes = _observed(ledger, statement, base, model.name, name)
    margin = ScaledMargin(days, model, base)
    stage("Fitting the scales")
    fitter = _Fitter(margin, rows["theirs"].to_numpy(), base)
    every = np.arange(len(rows))
    scales = fitter.fit(every)
    rows = rows.assign(unscaled=margin(np.ones(len(scales.values)), every), fitted=margin(scales.values, every))
    for key, column in (("date", "day_left_out"), ("account", "account_left_out")):
        rows[column] = fitter.predicted_unseen(rows[key])
    table, errors = _scale_table(margin, scales, base), _error_table(rows)
    notes += _fit_notes(table, errors, rows)
    text = parameter_text(_scaled(base, table), _heading(name, base, rows, errors, table))
    tables = {"fit": table, "fit_errors": errors, "fit_margins": rows.astype({"date": "datetime64[s]"})}
    return ScaleFit(Findings(tables, notes), text, base.file)


def _observed(
    ledger: Ledger, statement: pd.DataFrame, base: Parameters, model: str, name: str
) -> tuple[list[Margined], pd.DataFrame, list[Message]]:
    """Each day's accounts for which the statement gives a margin, with `date, account, theirs` for all of them."""
    given = statement[(statement["id"] == "") & statement["currency"].isin(("", RUB))]
    given = given.dropna(subset=["im", "requirement"], how="all").drop_duplicates(["date", "account"])
    days, rows, notes = [], [], []
    for date in track(sorted(given["date"].unique()), "Pricing the booked days", given["date"].nunique()):
        day = BookedDay(ledger, date)
        try:
            if day.inputs.snapshot.model.name != model:
                raise InputError(f"it was booked under the model {day.inputs.snapshot.model.name}")
            accounts = Accounts(day.risk, base, _NO_COLLATERAL)
        except InputError as error:
            notes.append(uncoded("warning", f"{date} is left out of the fit: {error.problems[0].message}"))
            continue
        theirs = _their_margin(given[given["date"] == date], day).reindex(accounts.names)
        usable = np.flatnonzero((theirs > 0) & (accounts.margin.im > 0))
        days.append(Margined.of(accounts, usable))
        rows.append(theirs.iloc[usable].rename_axis("account").rename("theirs").reset_index().assign(date=date))
    if not (count := sum(map(len, rows))):
        text = "gives no margin to fit; --fit needs a positive im or a requirement for accounts that the ledger holds"
        raise InputError([uncoded("error", text, name), *(uncoded("error", note.message) for note in notes)])
    if count < len(given):
        text = "margins that are not above zero on both sides, or are of days left out, are not in the fit"
        notes.append(uncoded("note", f"{text}: {plural(len(given) - count, 'row')}"))
    if given["im"].isna().any():
        notes.append(uncoded("note", "where only a requirement is given, their margin is that plus our mtm and due"))
    return days, pd.concat(rows, ignore_index=True)[["date", "account", "theirs"]], notes


def _their_margin(rows: pd.DataFrame, day: BookedDay) -> pd.Series:
    theirs, ours = rows.set_index("account"), day.accounts.set_index("account")
    return theirs["im"].fillna(theirs["requirement"] + (ours["mtm"] + ours["due"]).reindex(theirs.index))


class _Fitter:
    def __init__(self, margin: ScaledMargin, theirs: Floats, base: Parameters) -> None:
        self._margin, self._theirs = margin, theirs
        rates = np.array([base.fx[currency].rate or 1.0 for currency in margin.currencies])
        curves = np.ones(len(margin.curves))
        self._lowest = np.append(curves / LARGEST_SCALE, np.maximum(_RISK_RATES[0] / rates, 1 / LARGEST_SCALE))
        self._highest = np.append(curves * LARGEST_SCALE, np.minimum(_RISK_RATES[1] / rates, LARGEST_SCALE))

    def fit(self, rows: Ints) -> Scales:
        """Of very many margins, a seeded sample settles the scales as well as all would."""
        if len(rows) > _MOST_ROWS:
            rows = np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False)
        return fit_scales(lambda scales: self._margin(scales, rows), self._theirs[rows], self._lowest, self._highest)

    def predicted_unseen(self, groups: pd.Series) -> Floats:
        """Each row's margin by a fit that saw nothing of its day, or of its account; NaN if there is only one."""
        codes, names = pd.factorize(groups, sort=True)
        fold, predicted = codes * min(_FOLDS, len(names)) // len(names), np.full(len(groups), np.nan)
        for each in np.unique(fold) if len(names) > 1 else ():
            unseen = np.flatnonzero(fold == each)
            predicted[unseen] = self._margin(self.fit(np.flatnonzero(fold != each)).values, unseen)
        return predicted


def _scale_table(margin: ScaledMargin, scales: Scales, base: Parameters) -> pd.DataFrame:
    """Every table of the parameter file. One that no account depends on keeps its value."""
    names = [*margin.curves, *margin.currencies]
    fitted = pd.DataFrame({"scale": scales.values, "spread": scales.spread}, names)
    before = {name: each.f for name, each in base.curve.items()} | {name: each.rate for name, each in base.fx.items()}
    table = fitted.reindex([*names, *(name for name in before if name not in names)])
    scale = table["scale"].fillna(1.0)
    columns = {
        "scale": scale,
        "uncertainty": 100 * table["spread"],
        "determined": table["spread"] < _DETERMINED,
        "parameter": pd.Series(["f" if name in base.curve else "rate" for name in table.index], table.index),
        "before": pd.Series(before).reindex(table.index),
    }
    return pd.DataFrame(columns).assign(after=lambda each: each["before"] * scale).rename_axis("factor").reset_index()


def _error_table(rows: pd.DataFrame) -> pd.DataFrame:
    """How far each way of working out the margins is from the statement, in percent."""
    ways = [name for name in ("unscaled", "fitted", "day_left_out", "account_left_out") if rows[name].notna().any()]
    errors = 100 * (rows[ways].div(rows["theirs"], axis=0) - 1).abs()
    columns = {"margins": errors.count(), "mean_error": errors.mean(), "worst_error": errors.max()}
    return pd.DataFrame(columns).rename_axis("sample").reset_index()


def _extent(rows: pd.DataFrame) -> str:
    return f"{plural(rows['account'].nunique(), 'account')} on {plural(rows['date'].nunique(), 'day')}"


def _fit_notes(table: pd.DataFrame, errors: pd.DataFrame, rows: pd.DataFrame) -> Iterator[Message]:
    held = table[table["uncertainty"].notna()]
    if len(rows) <= len(held) or rows["account"].nunique() == 1:
        text = f"the fit knows little: it has {_extent(rows)} for {plural(len(held), 'scale')}"
        yield uncoded(
            "warning", f"{text}, and no sound test on other accounts. Add days and accounts before relying on it"
        )
    if len(unsure := held["factor"][~held["determined"]]):
        yield uncoded(
            "warning", f"the statement could not determine {some(unsure, 30)}: those scales are held toward 1"
        )
    if len(idle := table["factor"][table["uncertainty"].isna()]):
        yield uncoded("note", f"not determined, as no account depends on them, and left at 1: {some(idle, 30)}")
    for sample, _, mean, _ in errors[errors["sample"] != "unscaled"].itertuples(index=False):
        if mean > _POOR_PERCENT:
            which = {"fitted": "that it was fitted on", "day_left_out": "of days left out"}.get(
                sample, "of accounts left out"
            )
            yield uncoded("warning", f"the fit misses the margins {which} by {mean:.0f}% on average")
    if len(rows) > _MOST_ROWS:
        yield uncoded(
            "note", f"the scales come from a sample of {_MOST_ROWS:,} margins; the errors are over all of them"
        )
    yield uncoded("note", "the fitted parameters reproduce a statement; they are an estimate, and are not NCC's")


def _scaled(base: Parameters, table: pd.DataFrame) -> Parameters:
    curve, fx = dict(base.curve), dict(base.fx)
    for row in table[table["uncertainty"].notna()].to_dict("records"):
        old: CurveParameters | CurrencyParameters = (curve if row["parameter"] == "f" else fx)[row["factor"]]
        sure = f"±{row['uncertainty']:.1f}%" if row["determined"] else "not determined"
        record = f"{row['parameter']} is {row['before']:g} times {row['scale']:.4f} ({sure}), fitted to a statement"
        changes = {row["parameter"]: round(row["after"], 6), "source": "; ".join(filter(None, (old.source, record)))}
        if isinstance(old, CurveParameters):
            curve[row["factor"]] = old.model_copy(update=changes)
        else:
            fx[row["factor"]] = old.model_copy(update=changes)
    source = "; ".join(filter(None, (base.source, "scaled by `kopeck reconcile --fit` to a statement's margins")))
    return base.model_copy(update={"curve": curve, "fx": fx, "source": source})


def _heading(name: str, base: Parameters, rows: pd.DataFrame, errors: pd.DataFrame, table: pd.DataFrame) -> str:
    means = ", ".join(
        f"{sample.replace('_', ' ')} {mean:.2f}%" for sample, _, mean, _ in errors.itertuples(index=False)
    )
    lines = [
        f"Fitted by `kopeck reconcile --fit` to {name}: {_extent(rows)}, {rows['date'].min()} to {rows['date'].max()}.",
        f"Each curve's f and each currency's rate is that of {base.file} times a scale. They are not NCC's values.",
        f"Mean error: {means}.",
        f"Not determined: {', '.join(table['factor'][~table['determined']]) or 'none'}.",
    ]
    return "\n".join(lines)


LARGEST_SCALE = 10.0
_FX_SCALES = np.append(0, np.geomspace(1 / LARGEST_SCALE, LARGEST_SCALE, 49))
"""The worst FX loss is worked out at these scales and is linear between them, as it is anyway without options."""
_LARGEST_SHOCK = 0.99


@dataclass(frozen=True, eq=False)
class Margined:
    """Some accounts of one day, without the trades behind them."""

    exposure: Exposure
    fx_margin: dict[str, Floats]
    """By currency, accounts by `_FX_SCALES`: currency risk with its liquidity add-on."""

    @classmethod
    def of(cls, accounts: Accounts, rows: Ints) -> "Margined":
        """`rows` are places among the accounts."""
        margin, whole, fx = accounts.margin, accounts.exposure, {}
        for at, (currency, revaluation) in enumerate(whole.fx.items()):
            losses = _worst_losses(revaluation, rows, accounts.parameters.fx[currency].rate / 100)
            fx[currency] = losses * (1 + margin.fx_ratio[rows, at, None])
        return cls(Exposure(whole.factors, whole.deltas[rows], whole.gross[rows], {}), fx)


def _worst_losses(revaluation: Revaluation, rows: Ints, risk_rate: float) -> Floats:
    """The worst loss within a range is the worst so far, as the range widens."""
    shocks = np.minimum(_FX_SCALES * risk_rate, _LARGEST_SHOCK)
    changes = [[revaluation.change(rows, np.full(len(rows), sign * each)) for each in shocks] for sign in (1, -1)]
    return np.asarray(np.maximum.accumulate(np.maximum(-np.min(changes, axis=0), 0)).T)


class ScaledMargin:
    """Many days' accounts as one stack of rows. A scale belongs to a table of the parameter file, or to a currency."""

    def __init__(self, days: Sequence[Margined], model: Model, parameters: Parameters) -> None:
        factors = margined_factors([factor for day in days for factor in day.exposure.factors], model)
        stacked = [day.exposure.take(np.arange(len(day.exposure.gross)), factors) for day in days]
        self._deltas = np.concatenate([each.deltas for each in stacked])
        self._gross = np.concatenate([each.gross for each in stacked])
        self._model = CurveModel.of(factors, model, parameters)
        currencies = list(dict.fromkeys(currency for day in days for currency in day.fx_margin))
        nothing = [np.zeros((len(day.exposure.gross), len(_FX_SCALES))) for day in days]
        self._fx = [
            np.concatenate([day.fx_margin.get(currency, zeros) for day, zeros in zip(days, nothing, strict=True)])
            for currency in currencies
        ]
        tables = [str(parameters.table_for(factor, model)) for factor in factors]
        self.curves, self.currencies = list(dict.fromkeys(tables)), currencies
        self._table_of = np.array([self.curves.index(table) for table in tables], dtype=int)

    def __call__(self, scales: Floats, rows: Ints) -> Floats:
        """Some rows' margin. `scales` are those of `curves` and then of `currencies`."""
        by_factor, model = scales[self._table_of], self._model
        scaled = replace(
            model,
            scenarios=model.scenarios * by_factor[:, None, None],
            error_stb=model.error_stb * by_factor,
            error_model=model.error_model * by_factor,
        )
        margin = curve_risk(self._deltas[rows], self._gross[rows], scaled).parts.sum(axis=(1, 2))
        for losses, scale in zip(self._fx, scales[len(self.curves) :], strict=True):
            right = min(int(np.searchsorted(_FX_SCALES, scale)), len(_FX_SCALES) - 1)
            share = (_FX_SCALES[right] - scale) / (_FX_SCALES[right] - _FX_SCALES[right - 1])
            margin += share * losses[rows, right - 1] + (1 - share) * losses[rows, right]
        return np.asarray(margin)
