"""Estimate the clearing house's risk parameters from its margins, by scaling each curve's f and each FX risk rate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.model.model import RUB
from margin.otc.book import Book
from margin.otc.holdings import NO_COLLATERAL
from margin.otc.ledger.days import StoredDay
from margin.otc.ledger.reconcile.scales import DayRisk, ScaledMargin, Scales, fit_scales
from margin.otc.ledger.storage import Ledger
from margin.otc.methodology import Methodology
from margin.otc.parameters import parameter_text
from margin.otc.risk_parameters import CurrencyParameters, CurveParameters, RiskParameters
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Phrase, counted, format_list, note, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.progress import stage, track

_DETERMINED = 0.15
"""A scale counts as determined if the standard deviation of its logarithm is below this."""
_POOR_FIT_PERCENT = 10
_EXACT_FIT_PERCENT = 0.5
"""If the clearing house differs from us only in the scales, the fit's median error is well below this."""
_NOISE_PERCENT = 3.0
"""A median error up to this is tolerated if the statement shows that it is random noise, which averages out."""
_MIN_DAY_PAIRS = 20
_FOLDS = 5
_MAX_MARGINS = 3000
"""A seeded sample of this many margins determines the scales as well as all of them would."""


class ParameterFit(NamedTuple):
    """Risk parameters that were fitted to a statement."""

    findings: Findings
    """The tables `fit`, `fit_errors` and `fit_margins`."""
    toml: str
    """The text of the fitted parameter file."""
    base_file: str
    """The parameter file that was scaled."""


def fit_parameters(ledger: Ledger, statement: pd.DataFrame, name: str) -> ParameterFit:
    """Scale the parameters of the statement's last day. `statement` has only booked days, and `name` is its file."""
    last = StoredDay(ledger, statement["date"].max())
    base = last.parameters
    days, rows, notes = _observed_margins(last, statement, name)
    margin = ScaledMargin(days, last.snapshot.model, base)
    stage("Fitting the scales")
    every_row = np.arange(len(rows))
    scales = _fit(margin, rows, every_row)
    rows = rows.assign(
        unscaled=margin(np.ones(len(scales.values)), every_row),
        fitted=margin(scales.values, every_row),
        day_left_out=_cross_validate(margin, rows, "date"),
        account_left_out=_cross_validate(margin, rows, "account"),
    )
    table, errors = _scale_table(margin.names, scales, base), _error_table(rows)
    if last.margin_model.has_scenarios:
        notes.append(
            warning(
                "fit-ignores-simulation",
                "{date} was booked by simulation, but {arg.fit} fits the methodology's parameters. They give these "
                "margins only with {arg.method:stb}",
                date=last.date,
            )
        )
    misfit = _model_warnings(rows, len(margin.names))
    notes = [*misfit, *notes, *_fit_notes(table, errors, rows)]
    heading = [_file_heading(name, base, rows, errors, table), *(f"Warning: {each.english()}." for each in misfit)]
    toml = parameter_text(_scaled_parameters(base, table), "\n".join(heading))
    tables = {"fit": table, "fit_errors": errors, "fit_margins": rows.astype({"date": "datetime64[s]"})}
    return ParameterFit(Findings(tables, notes), toml, base.file)


def _observed_margins(
    last: StoredDay, statement: pd.DataFrame, name: str
) -> tuple[list[DayRisk], pd.DataFrame, list[Message]]:
    """The risk of each day's accounts that have a margin on both sides, and their rows `date, account, theirs`."""
    given = statement[(statement["id"] == "") & statement["currency"].isin(("", RUB))]
    given = given.dropna(subset=["im", "requirement"], how="all").drop_duplicates(["date", "account"])
    days, rows, notes = [], [], []
    for date in track(sorted(given["date"].unique()), "Pricing the booked days", given["date"].nunique()):
        day = StoredDay(last.ledger, date)
        try:
            book = _book_to_fit(day, last)
            ours = book.margin.im
        except InputError as error:
            cause = error.problems[0].at("")
            notes.append(warning("day-not-fitted", "{date} is left out of the fit: {cause}", date=date, cause=cause))
            continue
        theirs = _their_margin(given[given["date"] == date], day).reindex(book.accounts)
        usable = np.flatnonzero((theirs > 0) & (ours > 0))
        days.append(DayRisk.of(book, usable))
        rows.append(theirs.iloc[usable].rename_axis("account").rename("theirs").reset_index().assign(date=str(date)))
    if not (count := sum(map(len, rows))):
        nothing = problem(
            "no-margin-to-fit",
            "gives no margin to fit; {arg.fit} needs a positive im or a requirement for accounts that the ledger holds",
        )
        raise InputError([nothing.at(name), *(each.with_level("error") for each in notes)])
    if count < len(given):
        notes.append(
            note(
                "margins-not-fitted",
                "the fit leaves out {rows}, where a margin is not above zero on both sides or the day is left out",
                rows=counted("{n} row", "{n:,} rows", len(given) - count),
            )
        )
    if given["im"].isna().any():
        notes.append(
            note(
                "margin-from-requirement",
                "where only a requirement is given, their margin is taken as that requirement plus our mtm and due",
            )
        )
    return days, pd.concat(rows, ignore_index=True)[["date", "account", "theirs"]], notes


def _book_to_fit(day: StoredDay, last: StoredDay) -> Book:
    """A day's book under the methodology and the last day's parameters. Both days need the same market model."""
    if (model := day.snapshot.model.name) != last.snapshot.model.name:
        raise InputError(problem("other-market-model", "it was booked under the model {model}", model=model))
    book = day.book()
    return book.with_start(book.start, NO_COLLATERAL).with_parameters(last.parameters).with_margin_model(Methodology())


def _their_margin(rows: pd.DataFrame, day: StoredDay) -> pd.Series:
    theirs, ours = rows.set_index("account"), day.accounts.set_index("account")
    return theirs["im"].fillna(theirs["requirement"] + (ours["mtm"] + ours["due"]).reindex(theirs.index))


def _fit(margin: ScaledMargin, observed: pd.DataFrame, rows: Ints) -> Scales:
    """Fit the scales to some rows of the observed margins."""
    if len(rows) > _MAX_MARGINS:
        rows = np.random.default_rng(0).choice(rows, _MAX_MARGINS, replace=False)
    theirs, accounts = observed["theirs"].to_numpy()[rows], pd.factorize(observed["account"].iloc[rows])[0]
    return fit_scales(lambda scales: margin(scales, rows), theirs, accounts, margin.bounds)


def _cross_validate(margin: ScaledMargin, observed: pd.DataFrame, column: str) -> Floats:
    """Predict each margin by a fit that saw nothing of its day or its account. With only one of those it is NaN."""
    codes, groups = pd.factorize(observed[column], sort=True)
    fold, predicted = codes * min(_FOLDS, len(groups)) // len(groups), np.full(len(observed), np.nan)
    for each in np.unique(fold) if len(groups) > 1 else ():
        left_out = np.flatnonzero(fold == each)
        predicted[left_out] = margin(_fit(margin, observed, np.flatnonzero(fold != each)).values, left_out)
    return predicted


def _scale_table(names: list[str], scales: Scales, base: RiskParameters) -> pd.DataFrame:
    """A row for every curve and currency of the parameter file. One that no account depends on keeps its value."""
    fitted = pd.DataFrame({"scale": scales.values, "uncertainty": scales.uncertainty}, names)
    before = {name: each.f for name, each in base.curve.items()} | {name: each.rate for name, each in base.fx.items()}
    table = fitted.reindex([*names, *(name for name in before if name not in names)])
    scale = table["scale"].fillna(1.0)
    columns = {
        "scale": scale,
        "uncertainty": 100 * table["uncertainty"],
        "determined": table["uncertainty"] < _DETERMINED,
        "parameter": pd.Series(["f" if name in base.curve else "rate" for name in table.index], table.index),
        "before": pd.Series(before).reindex(table.index),
    }
    return pd.DataFrame(columns).assign(after=lambda each: each["before"] * scale).rename_axis("factor").reset_index()


def _error_table(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean and the worst error against the statement, in percent, for each way of working out the margins."""
    samples = [name for name in ("unscaled", "fitted", "day_left_out", "account_left_out") if rows[name].notna().any()]
    errors = 100 * (rows[samples].div(rows["theirs"], axis=0) - 1).abs()
    columns = {"margins": errors.count(), "mean_error": errors.mean(), "worst_error": errors.max()}
    return pd.DataFrame(columns).rename_axis("sample").reset_index()


def _sample_size(rows: pd.DataFrame) -> Phrase:
    accounts = counted("{n} account", "{n:,} accounts", rows["account"].nunique())
    return phrase(
        "{accounts} on {days}", accounts=accounts, days=counted("{n} day", "{n:,} days", rows["date"].nunique())
    )


def _model_warnings(rows: pd.DataFrame, scales: int) -> list[Message]:
    """Warn if no scales reproduce the statement. The median error decides, so that one faulty account does not."""
    errors = 100 * (rows["fitted"] / rows["theirs"] - 1)
    # With too few accounts, the scales absorb each account's lasting error, and what is left only looks like noise.
    is_noise = rows["account"].nunique() > scales and _signs_are_random(errors, rows["account"])
    if (typical := float(errors.abs().median())) <= (_NOISE_PERCENT if is_noise else _EXACT_FIT_PERCENT):
        return []
    return [
        warning(
            "model-does-not-fit",
            "the methodology's model does not fit this statement: the best scales still miss half of its margins by "
            "{error:.1f}% or more. The clearing house may use another model, such as historical simulation, or other "
            "shapes or trades. Do not take the fitted scales for its parameters",
            error=typical,
        )
    ]


def _signs_are_random(errors: pd.Series, accounts: pd.Series) -> bool:
    """Whether there are enough days to see that an account's error keeps its sign only about half of the time."""
    products = (errors * errors.groupby(accounts).shift()).dropna()
    return len(products) >= _MIN_DAY_PAIRS and bool(0.25 < (products > 0).mean() < 0.75)


def _fit_notes(table: pd.DataFrame, errors: pd.DataFrame, rows: pd.DataFrame) -> Iterator[Message]:
    used = table[table["uncertainty"].notna()]
    if len(rows) <= len(used) or rows["account"].nunique() == 1:
        yield warning(
            "too-few-margins",
            "the fit has only {sample} for {scales}, and cannot be tested well on other accounts. "
            "Add days and accounts before you rely on it",
            sample=_sample_size(rows),
            scales=counted("{n} scale", "{n:,} scales", len(used)),
        )
    if len(undetermined := used["factor"][~used["determined"]]):
        yield warning(
            "scales-not-determined",
            "the statement does not determine the scales of {factors}, so the fit pulls them toward 1",
            factors=format_list(undetermined, 30),
        )
    if len(unused := table["factor"][table["uncertainty"].isna()]):
        yield note(
            "scales-not-used",
            "no account depends on {factors}, so their scales stay at 1",
            factors=format_list(unused, 30),
        )
    margins = {
        "fitted": phrase("the margins that it was fitted on"),
        "day_left_out": phrase("the margins of days that were left out"),
        "account_left_out": phrase("the margins of accounts that were left out"),
    }
    for sample, error in zip(errors["sample"], errors["mean_error"], strict=True):
        if sample in margins and error > _POOR_FIT_PERCENT:
            yield warning(
                "poor-fit", "the fit misses {margins} by {error:.0f}% on average", margins=margins[sample], error=error
            )
    if len(rows) > _MAX_MARGINS:
        yield note(
            "fit-on-sample",
            "the scales come from a sample of {size:,} margins; the errors are measured on all of them",
            size=_MAX_MARGINS,
        )
    yield note(
        "fit-is-estimate", "the fitted parameters reproduce a statement; they are an estimate, and are not NCC's"
    )


def _scaled_parameters(base: RiskParameters, table: pd.DataFrame) -> RiskParameters:
    """The parameters with the fitted values. Each table's `source` records its scale."""
    curve, fx = dict(base.curve), dict(base.fx)
    for row in table[table["uncertainty"].notna()].to_dict("records"):
        old: CurveParameters | CurrencyParameters = (curve if row["parameter"] == "f" else fx)[row["factor"]]
        precision = f"±{row['uncertainty']:.1f}%" if row["determined"] else "not determined"
        record = (
            f"{row['parameter']} is {row['before']:g} times {row['scale']:.4f} ({precision}), fitted to a statement"
        )
        changes = {row["parameter"]: round(row["after"], 6), "source": "; ".join(filter(None, (old.source, record)))}
        if isinstance(old, CurveParameters):
            curve[row["factor"]] = old.model_copy(update=changes)
        else:
            fx[row["factor"]] = old.model_copy(update=changes)
    source = "; ".join(filter(None, (base.source, "scaled by `kopeck reconcile --fit` to a statement's margins")))
    return base.model_copy(update={"curve": curve, "fx": fx, "source": source})


def _file_heading(
    name: str, base: RiskParameters, rows: pd.DataFrame, errors: pd.DataFrame, table: pd.DataFrame
) -> str:
    """The comment at the top of the fitted parameter file. Like the rest of that file, it is in English."""
    means = zip(errors["sample"].str.replace("_", " "), errors["mean_error"], strict=True)
    sample = f"{_sample_size(rows).english()}, {rows['date'].min()} to {rows['date'].max()}"
    lines = [
        f"Fitted by `kopeck reconcile --fit` to {name}: {sample}.",
        f"Each curve's f and each currency's rate is that of {base.file} times a scale. They are not NCC's values.",
        f"Mean error: {', '.join(f'{label} {mean:.2f}%' for label, mean in means)}.",
        f"Not determined: {', '.join(table['factor'][~table['determined']]) or 'none'}.",
    ]
    return "\n".join(lines)
