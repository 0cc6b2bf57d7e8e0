"""What the server of `tests.warm` loads, once."""

import gc
import os
from importlib import import_module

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
import_module("mfpipe.statespace.jit").warm_up()
import_module("mfpipe.report.formats.web").compile_templates()
import_module("snakemake.cli").get_argument_parser()
gc.freeze()
gc.enable()
