"""Time and peak memory at the usual size, and at ten times the length and the width."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

import mfpipe
from benchmarks.reading import write_fred_md
from benchmarks.table import duration, print_header, print_line, rounded
from benchmarks.timing import SECONDS_EACH, Work, least_times, timed
from mfpipe.data.dataset import to_dataset
from tests.data.prepare.seasonal import simulation
from tests.references.accounts import PAPER_IDENTITIES, simulated_accounts
from tests.references.panel import simulated_panel
from tests.samples import economy, ragged

SIZES = {"Usual size": (1, 1), "Ten times as long": (10, 1), "Ten times as wide": (1, 10)}
MONTHS, FEW, MANY = 500, 4, 130


def report() -> None:
    print("\nTime and peak memory, and in brackets their multiples of the usual size's")
    print_header("Work, at its usual size", *SIZES)
    with tempfile.TemporaryDirectory() as folder:
        for label, prepare in _cases(Path(folder)):
            usual, *larger = (_cost(prepare, *multiples) for multiples in SIZES.values())
            print_line(label, _cell(usual), *(_cell(cost, usual) for cost in larger))


def _cases(folder: Path) -> Iterator[tuple[str, Callable[[int, int], Work]]]:
    """Yield each case's label, and a function that prepares it at a given length and width."""
    few, many = (f"{MONTHS} months of {series} series" for series in (FEW, MANY))
    yield f"VAR(1), one start, {few}", partial(_few, mfpipe.MFVAR, starts=1)
    yield f"Factor model, one start, {few}", partial(_few, mfpipe.MFFactor, starts=1)
    yield (
        f"Bayesian VAR(6), 400 draws, {few}",
        partial(_few, mfpipe.BayesianMFVAR, draws=400, warm_up=50),
    )
    yield f"Chow–Lin, {few}", partial(_few, mfpipe.Disaggregation)
    for label, kind, settings in (
        ("Factor model, one start", mfpipe.MFFactor, {"starts": 1}),
        ("MarkovSwitching, 400 draws", mfpipe.MarkovSwitching, {"draws": 400, "warm_up": 50}),
        ("Bridge", mfpipe.Bridge, {}),
        ("Ensemble", mfpipe.Ensemble, {}),
    ):
        work = partial(_few, kind, months=240, **settings)
        yield f"{label}, 240 months of {FEW} series, late starts and gaps", partial(work, gaps=True)
    yield f"Seasonal adjustment, 240 months of {FEW} series, late starts and gaps", _seasonal
    yield f"Daily index, 240 months of {FEW} series", partial(_few, mfpipe.DailyIndex, months=240)
    yield "Accounts, 150 months of 17 + 132 series", _accounts
    for name, order, options in (
        ("seven factors", 0, {"factors": 7}),
        (
            "four factors, AR(1) errors, gaps, GDP",
            1,
            {"factors": 4, "missing": 0.02, "quarterly": True},
        ),
    ):
        yield f"Panel, {name}, one start, {many}", partial(_panel, order, options, False)
        yield "Its EM step", partial(_panel, order, options, True)
    yield "Reading a FRED-MD file of 690 months", partial(_reading, folder)


def _whole(kind: Any, data: xr.Dataset, *arguments: Any, **named: Any) -> Work:
    def work() -> xr.Dataset:
        model = kind(data, *arguments, **named)
        return model.estimate(model.fit())

    return work


def _few(
    kind: Any, longer: int, wider: int, months: int = MONTHS, gaps: bool = False, **named: Any
) -> Work:
    data = economy(months=months * longer, indicators=FEW * wider - 1)[0]
    return _whole(kind, ragged(data) if gaps else data, **named)


def _seasonal(longer: int, wider: int) -> Work:
    columns = [
        simulation.economy(seed, years=20 * longer, days=0.5)[0]._replace(name=f"x{seed}")
        for seed in range(FEW * wider)
    ]
    data, names = ragged(to_dataset(columns)), [column.name for column in columns]
    return partial(mfpipe.prepare, data, adjust=names, holidays="MX")


def _accounts(longer: int, wider: int) -> Work:
    """Prepare a fit of the accounts, in which `wider` multiplies only the indicators.

    The shocks are small, so that GDP stays positive for 125 years.
    """
    data, prices, _ = simulated_accounts(0, 150 * longer, 132 * wider, 6, whole=True, spread=0.3)
    return _whole(mfpipe.Accounts, data, "GDP", 6, PAPER_IDENTITIES, prices, aggregation="sum")


def _panel(order: int, options: dict[str, Any], one_step: bool, longer: int, wider: int) -> Work:
    data = simulated_panel(MANY * wider, MONTHS * longer + 1, **options)[0]
    settings = {"factors": options["factors"], "error_order": order, "starts": 1}
    if not one_step:
        return _whole(mfpipe.PanelFactor, data, **settings)
    likelihood, starts = mfpipe.PanelFactor(data, **settings).likelihood_and_starts()
    return partial(likelihood.em_step, *starts.values())


def _reading(folder: Path, longer: int, wider: int) -> Work:
    """Prepare to read 690 months. Ten times the whole file would exceed the range of dates."""
    write_fred_md(path := folder / "fred_md.csv", longer, wider, months=690)
    return partial(mfpipe.read, path)


def _cost(
    prepare: Callable[[int, int], Work], longer: int, wider: int
) -> tuple[float, float] | str:
    """Return the seconds and peak megabytes of the work, or the reason why the model refuses.

    Memory is measured in a separate call, because tracing it is slow.
    """
    work = prepare(longer, wider)
    try:
        if longer == wider == 1:
            work()  # loads the kernels
        seconds = timed(work)[0]
    except mfpipe.InputError as error:
        return f"refused: {str(error).split('. ')[0]}"
    if seconds < SECONDS_EACH:
        (seconds,) = least_times([work], [seconds])
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def _cell(cost: tuple[float, float] | str, usual: tuple[float, float] | str = "") -> str:
    if isinstance(cost, str):
        return cost
    words = f"{duration(cost[0])}, {rounded(cost[1])} MB"
    if isinstance(usual, str):
        return words
    return f"{words} ({rounded(cost[0] / usual[0])}, {rounded(cost[1] / usual[1])})"
