"""What the server of `tests.warm` loads, once."""

import gc
import os
from importlib import import_module

import mfpipe
from mfpipe.registry import MODELS
from mfpipe.workers import ONE_THREAD

os.environ.update(ONE_THREAD)
gc.disable()
for name in (
    "snakemake.cli",
    "smart_open",
    "mfpipe.cli.run",
    "mfpipe.studies.runtime.handlers",
    "mfpipe.studies.config.loading",
    "mfpipe.studies.history.planning",
    "mfpipe.studies.steps.explain_run",
    "mfpipe.studies.steps.update_vintage",
    "mfpipe.report.formats.page",
    "mfpipe.report.formats.workbook",
    "matplotlib.backends.backend_svg",
    "matplotlib.backends.backend_agg",
    "scipy.special",
    "scipy.optimize",
    *(entry.module for entry in MODELS.values()),
):
    import_module(name)
data, fit = (mfpipe.load(f"tests/format_1/{name}.nc") for name in ("data", "var_fit"))
mfpipe.MFVAR(data).estimate(fit)  # this loads the usual kernels
chart = import_module("mfpipe.report.elements.chart")
with chart.house_style():  # and this the fonts. Typst's threads would not survive a fork.
    chart.Chart("", "", chart.panels()[0]).draw([], dpi=10)
import_module("mfpipe.studies.planning.fingerprint").fingerprint("mfpipe.report.formats.page")
import_module("mfpipe.report.formats.web").compile_templates()
import_module("snakemake.cli").get_argument_parser()
gc.freeze()
gc.enable()
