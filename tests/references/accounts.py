"""Data and independent computations for the monthly national accounts."""

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.tsa.statespace import kalman_smoother
from statsmodels.tsa.statespace.initialization import Initialization

import mfpipe
from mfpipe.data.dataset import combine, cut
from tests.samples import dataset, published

BRANCHES = ["A", "B-E", "F", "G-I", "J", "K", "L", "M_N", "O-Q", "R-U"]
EURO_IDENTITIES = [
    "B1GQ = P3 + P5G + P6 - P7",
    "P3 = P31_S14_S15 + P3_S13",
    "B1G = " + " + ".join(f"B1G_{branch}" for branch in BRANCHES),
]
# EA-MD-QD's heavy codes, which are not FRED-MD's.
EURO_TRANSFORMS = {1: "log", 2: "dlog", 3: "d2log", 4: "none", 5: "diff", 6: "diff2"}


def euro_accounts(shared, area):
    """The data of "ea" or "it" from 2000 to 2019, and the arguments of their model."""
    folder = shared / "eu"
    panel = mfpipe.read(folder / "ea_md_qd" / f"{area}_monthly.csv")
    codes = pd.read_csv(folder / "ea_md_qd" / f"{area}_info.csv", index_col="Name")["TR1"]
    data = combine([mfpipe.read(folder / "qna" / f"{area}_clv10.csv"), panel])
    return cut(data, ("2000-01", "2019-12")), {
        "target": "B1GQ",
        "identities": EURO_IDENTITIES,
        "current_prices": mfpipe.read(folder / "qna" / f"{area}_cp.csv"),
        "aggregation": "sum",
        "transform": {
            name: EURO_TRANSFORMS[codes[name]] for name in panel["series"].values.tolist()
        },
    }


EXPENDITURE = "GDP = C + I + X - M"
PAPER_IDENTITIES = [
    EXPENDITURE,
    "C = CH + CG",
    "DD = C + I",
    "GDP = VA + TAX",
    "VA = B1 + B2 + B3 + B4 + B5 + B6",
]


def simulated_accounts(seed=0, months=120, indicators=12, factors=2, whole=False, spread=1.0):
    """Data, current prices and the true months of accounts that are chained by annual overlap.

    The components and indicators follow the factor model, and GDP is their sum. `whole` gives the
    paper's 17 series in place of five. Quarters are sums. `spread` scales all the shocks.
    """
    random, years = np.random.default_rng(seed), np.arange(months) // 12
    common = np.zeros((months, factors))
    for month in range(1, months):
        common[month] = np.linspace(0.6, -0.3, factors) * common[month - 1]
        common[month] += random.normal(size=factors)

    def path(size, deviation):
        loadings = (np.eye(factors)[0] * 0.7 + 0.5 * random.normal(size=factors)) / factors**0.25
        growth = 0.15 + spread * deviation * (common @ loadings + 0.6 * random.normal(size=months))
        return size * np.exp(growth.cumsum() / 100)

    def priced(size, deviation):
        """(2, month): at the previous year's and at current prices."""
        prices = np.exp(random.normal(0.02, 0.02, years[-1] + 2).cumsum())
        prices[0] = prices[1]
        return path(size, deviation) * np.array([prices[years], prices[years + 1]])

    def chained(previous, current):
        volumes = current.copy()
        for year in range(1, years[-1] + 1):
            before, now = years == year - 1, years == year
            volumes[now] = previous[now] * volumes[before].sum() / current[before].sum()
        return volumes

    parts = {"C": priced(70, 0.3), "I": priced(25, 1.0), "X": priced(30, 1.0), "M": priced(25, 1.0)}
    if whole:
        parts |= {"CH": parts["C"], "CG": priced(20, 0.2), "FIXED": priced(22, 0.8)}
        parts["C"] = parts["CH"] + parts["CG"]
        parts["DD"] = parts["C"] + parts["I"]
    parts = {"GDP": parts["C"] + parts["I"] + parts["X"] - parts["M"], **parts}
    if whole:
        shares = np.array([path(size, 0.5) for size in (3, 20, 6, 20, 25, 20, 11)])
        *branches, taxes = shares[:, None] / shares.sum(axis=0) * parts["GDP"]
        parts |= {f"B{number}": branch for number, branch in enumerate(branches, start=1)}
        parts |= {"VA": sum(branches), "TAX": taxes}
    truth = {name: chained(*own) for name, own in parts.items()}
    volumes = {name: published(own, how=np.sum) for name, own in truth.items()}
    nominal = {name: published(own[1], how=np.sum) for name, own in parts.items()}
    panel = {f"x{number}": path(100, 1.0) for number in range(1, indicators + 1)}
    return (
        dataset(volumes | panel, "Q" * len(parts) + "M" * indicators),
        dataset(nominal, "Q" * len(parts)),
        pd.DataFrame(truth),
    )


def recovery(seeds, identities=(EXPENDITURE,), **arguments):
    """By series, on simulated accounts: the error of monthly growth over that of Chow–Lin on three
    indicators, and the share of the true months inside the bands."""
    squares, inside = [], []
    for seed in seeds:
        data, prices, truth = simulated_accounts(seed, months=180, indicators=30)
        true = 100 * np.diff(np.log(truth.to_numpy()), axis=0)
        model = mfpipe.Accounts(data, "GDP", 2, identities, prices, aggregation="sum", **arguments)
        ours = model.estimate(model.fit()).isel(time=slice(1, None))
        inside.append((ours["growth_lower"].values < true) & (true < ours["growth_upper"].values))
        theirs = []
        for name in truth:
            own = data.sel(series=[name, "x1", "x2", "x3"])
            chow_lin = mfpipe.Disaggregation(own, name, "chow-lin", aggregation="sum")
            theirs.append(chow_lin.estimate(chow_lin.fit())["growth"].values[1:, 0])
        squares.append([(ours["growth"].values - true) ** 2, (np.transpose(theirs) - true) ** 2])
    ours, theirs = np.sqrt(np.mean(squares, axis=(0, 2)))
    return pd.DataFrame(
        {"error": ours / theirs, "coverage": np.mean(inside, axis=(0, 1))}, list(truth)
    )


def changes_covariance(fit, months):
    """Of the standardised monthly changes, flattened from (month, series)."""
    loadings, phi = fit["loadings"].values, fit["factor_phi"].values[0]
    variance = linalg.solve_discrete_lyapunov(phi, fit["factor_cov"].values)
    lagged = [
        loadings @ np.linalg.matrix_power(phi, lag) @ variance @ loadings.T for lag in range(months)
    ]
    lagged[0] = lagged[0] + np.diag(fit["error_var"].values)
    return np.block(
        [
            [lagged[t - s] if t >= s else lagged[s - t].T for s in range(months)]
            for t in range(months)
        ]
    )


def paper_smoother(model, fit, levels):
    """The paper's state space model for statsmodels, linearised around `levels(month, series)`.

    The state is the cumulator, last month's log level and its change for each quarterly series,
    and the factors. All series are in 100·Δlog, the quarterly ones first, and quarters are sums.
    """
    (months, slow), (size, count) = levels.shape, fit["loadings"].shape
    scale, mean, phi = fit["scale"].values, fit["mean"].values, fit["factor_phi"].values[0]
    loadings, error_var = (
        fit["loadings"].values * scale[:, None],
        fit["error_var"].values * scale**2,
    )
    total, level, change, factor = np.split(np.arange(3 * slow + count), slow * np.arange(1, 4))
    states, slopes, logs = 3 * slow + count, levels / 100, 100 * np.log(levels)

    # The state of month t is impact · (transition · the state before + intercept + shocks).
    impact = np.tile(np.eye(states), (months, 1, 1))
    impact[:, change[:, None], factor] = loadings[:slow]
    impact[:, total] += slopes[:, :, None] * (impact[:, level] + impact[:, change])
    transition = np.zeros((months, states, states))
    transition[:, total, total] = (np.arange(months) % 3 > 0)[:, None]
    transition[:, level, level] = transition[:, level, change] = 1
    transition[:, factor[:, None], factor] = phi
    intercept = np.zeros((months, states))
    intercept[:, total], intercept[:, change] = levels - slopes * logs, mean[:slow] / 3
    intercept[0, level] = logs[0]
    shock_cov = np.zeros((months, states, states))
    shock_cov[:, change, change] = error_var[:slow]
    shock_cov[:, factor[:, None], factor] = fit["factor_cov"].values
    shock_cov[0, factor[:, None], factor] = linalg.solve_discrete_lyapunov(
        phi, fit["factor_cov"].values
    )
    shock_cov[0, level, level] = 1e5  # for the diffuse initial levels
    transition, shock_cov = impact @ transition, impact @ shock_cov @ impact.transpose(0, 2, 1)
    intercept = np.einsum("tij,tj->ti", impact, intercept)

    seen = np.pad(model.changes.values - mean, ((1, 0), (0, 0)), constant_values=np.nan)
    seen[:, :slow] = model.data["value"].values[:, :slow]
    design = np.zeros((size, states))
    design[total, total], design[slow:, factor] = 1, loadings[slow:]
    smoother = kalman_smoother.KalmanSmoother(size, states, states, tolerance=0)
    smoother.bind(np.ascontiguousarray(seen))
    smoother["design"], smoother["selection"] = design, np.eye(states)
    smoother["obs_cov"] = np.diag(np.where(np.arange(size) < slow, 0, error_var))
    for name, own in (
        ("transition", transition),
        ("state_intercept", intercept),
        ("state_cov", shock_cov),
    ):
        smoother[name] = np.asfortranarray(np.moveaxis(np.roll(own, -1, axis=0), 0, -1))
    smoother.initialize(
        Initialization(states, "known", constant=intercept[0], stationary_cov=shock_cov[0])
    )
    smoother.smoother_output = kalman_smoother.SMOOTHER_STATE | kalman_smoother.SMOOTHER_STATE_COV
    return smoother
