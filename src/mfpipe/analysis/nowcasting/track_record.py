"""How good the nowcasts have been, beside an AR(1). Growth is 100·Δlog until the table is made."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mfpipe.analysis.evaluation.autoregression import intercept_and_slope
from mfpipe.analysis.evaluation.backtest import AUTOREGRESSION
from mfpipe.analysis.nowcasting.paths import Today
from mfpipe.analysis.nowcasting.versions import Table
from mfpipe.data import calendar
from mfpipe.data.growth import growth_between, is_published, log_growth, percent
from mfpipe.models.base import Member, Model

FEWEST_OUTCOMES = 8  # for a record of real nowcasts to say more than a replay
REPLAYED, FEWEST_BEFORE = 20, 8  # periods of the target
COLUMNS = ["period", "nowcast", "autoregression", "outcome"]


def track_record(
    model: Model,
    fit: xr.Dataset,
    members: Sequence[Member],
    today: Today,
    made: Mapping[str, pd.DataFrame],
) -> tuple[str, pd.DataFrame]:
    """The kind of the best record that there is, and its table, in percent.

    `made` holds records by kind, the best first. Each has a `nowcast` by the label of its period,
    and perhaps its own `outcome` and `autoregression`. Without enough of those, the kind is "fit"
    for the past errors that a fit holds, or else "replay".
    """
    target = today.target
    growth = growth_between(target.values[:-1], target.values[1:])
    usable = np.isfinite(growth) & (np.diff(target.periods) == 1)
    periods = target.periods[1:][usable]
    outcomes = pd.Series(growth[usable], list(map(target.label, periods)))
    windows = model.settings.get("exclude", ())
    fitted = outcomes.where(~calendar.in_windows(periods, target.frequency, windows, "exclude"))
    judged = outcomes.index[FEWEST_BEFORE:]

    def enough(record: pd.DataFrame) -> bool:
        return record.index.isin(judged).sum() >= FEWEST_OUTCOMES

    if fit.sizes.get("past_period"):
        errors = (fit["past_error"] * fit["weight"]).sum("member").to_series().tail(REPLAYED)
        made = {**made, "fit": (outcomes + errors).dropna().to_frame("nowcast")}
    kind, record = next((pair for pair in made.items() if enough(pair[1])), ("replay", None))
    if record is None:
        replayed = periods[FEWEST_BEFORE:][-REPLAYED:]
        record = pd.DataFrame({"nowcast": _replay(members, today, replayed)}, judged[-REPLAYED:])
    record = record[record.index.isin(judged)].sort_index()
    # The AR(1) has the same hindsight as its rival: in a replay, parameters from all the data.
    rival = [
        intercept_and_slope(fitted if kind == "replay" else fitted[:position])
        @ [1, outcomes.iloc[position - 1]]
        for position in outcomes.index.get_indexer(record.index)
    ]
    usual = pd.DataFrame({"outcome": outcomes[record.index], "autoregression": rival})
    record = record.combine_first(usual)
    table = record[COLUMNS[1:]].astype(float).apply(percent)
    table = table[np.isfinite(table).all(axis=1)]
    return kind, table.rename_axis("period").reset_index()


def _replay(members: Sequence[Member], today: Today, periods: np.ndarray) -> np.ndarray:
    """Nowcast each period with today's parameters, from data that are as late as they are today."""
    nowcasts = np.zeros(len(periods))
    for _, model, fit, weight, _ in (member for member in members if member.weight):
        table = Table.of(model, fit)
        times, target = np.arange(len(table.values))[:, None], table.names.index(today.target.name)
        last = np.where(np.isnan(table.values), -1, times).max(axis=0)
        ends = table.rows(np.append(periods, today.period), today.target.frequency)
        for index, period in enumerate(periods):
            limits = last - (ends[-1] - ends[index])
            limits[target] = ends[index] - 1
            # A level that is interpolated in a gap would give away the one after the gap.
            exact = (times <= limits) & (table.noise == 0) & ~np.isnan(table.values)
            known = times <= np.where(exact, times, -1).max(axis=0)
            then = table._replace(
                values=np.where(known, table.values, np.nan),
                noise=np.where(known, table.noise, 0.0),
            )
            nowcasts[index] += weight * then.project(period).growth.mean()
    return nowcasts


def last_nowcasts(rows: pd.DataFrame) -> pd.DataFrame:
    """Each period's last nowcast, and its first release. `rows` run from the oldest on."""
    growth, periods, is_out = rows["growth"], rows["quarter"].astype(str), is_published(rows)
    record = growth[~is_out].groupby(periods).last().to_frame("nowcast").dropna()
    return record.assign(outcome=growth[is_out].groupby(periods).first())


def from_backtest(backtest: xr.Dataset, method: str, today: Today) -> pd.DataFrame:
    """The method's nowcasts at the horizon most like today's; of horizons in days, the last."""
    rows = backtest.to_dataframe().dropna(subset="truth")
    if method not in set(rows["method"]):
        return pd.DataFrame(columns=["nowcast"])
    horizons = pd.unique(rows.sort_values("vintage", kind="stable")["horizon"])
    now = today.month + 2 - today.width * today.period  # the data of a month come out in the next
    horizon = (
        horizons[-1] if isinstance(horizons[0], str) else min(horizons, key=lambda h: abs(h - now))
    )
    rows = rows[rows["horizon"] == horizon].set_index("quarter")
    ours, rival = (rows[rows["method"] == name] for name in (method, AUTOREGRESSION))
    annual = pd.DataFrame(
        {"nowcast": ours["nowcast"], "outcome": ours["truth"], "autoregression": rival["nowcast"]}
    ).dropna()
    is_compounded = backtest.attrs.get("rate") == "compounded"
    return (log_growth(annual) if is_compounded else annual) * today.width / 12
