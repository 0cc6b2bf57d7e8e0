"""Accuracy, not speed: the held-out half of the recovery test, beside `DynamicFactorMQ`."""

import numpy as np
import pandas as pd
import yaml
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

import mfpipe
from benchmarks import ROOT
from mfpipe.analysis.evaluation.recovery import BASELINE, METHODS, Case, cases, run_case, score
from mfpipe.data.dataset import Series, cut
from mfpipe.models.common.bands import BAND_WIDTH


def growth_of(column: Series) -> pd.Series:
    periods = pd.PeriodIndex.from_ordinals(column.periods, freq=column.frequency)
    return pd.Series(100 * np.log(column.values), periods, name=column.name).diff()[1:]


def peer(case: Case) -> tuple[float, float]:
    """One AR(2) factor with AR(1) errors. Its quarterly weights are (1, 2, 3, 2, 1), not thirds."""
    monthly, quarterly = (
        pd.concat(map(growth_of, case.indicators), axis=1),
        growth_of(case.quarters),
    )
    model = DynamicFactorMQ(monthly, endog_quarterly=quarterly, factors=1, factor_orders=2)
    result = model.fit(disp=False)
    states = model.state_names
    weights = np.zeros(len(states))
    weights[0] = result.params[f"loading.0->{case.truth.name}"]
    weights[states.index(f"eps_Q.{case.truth.name}")] = 1
    weights *= 3 * quarterly.std()
    mean = weights @ result.smoothed_state + quarterly.mean() / 3
    margin = BAND_WIDTH * np.sqrt(
        np.einsum("i,ijt,j->t", weights, result.smoothed_state_cov, weights)
    )
    bands = {"growth": mean, "growth_lower": mean - margin, "growth_upper": mean + margin}
    return score(case, pd.DataFrame(bands, monthly.index.asi8))


def report() -> None:
    study = yaml.safe_load((ROOT / "config.yaml").read_bytes())["studies"]["recovery"]
    test = study["recovery"]
    held_out = [name for name in test["targets"] if name not in test["development"]]
    tasks = cases(cut(mfpipe.bundled(), study["sample"]), held_out, test["indicators"])
    scores = {
        name: [run_case(METHODS[name], case)[:2] for case in tasks]
        for name in (BASELINE, "Bayesian VAR")
    }
    scores["DynamicFactorMQ"] = [peer(case) for case in tasks]
    print("\nRecovery test, held-out targets: relative error (worst), coverage (lowest)")
    for name, own in scores.items():
        errors, coverage = np.transpose(own)
        errors = errors / np.transpose(scores[BASELINE])[0]
        print(
            f"{name:<20} {np.exp(np.log(errors).mean()):.3f} ({errors.max():.2f})   "
            f"{coverage.mean():.1%} ({coverage.min():.1%})"
        )
