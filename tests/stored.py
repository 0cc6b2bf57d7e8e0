"""Stored studies, made by the jobs' own steps but without Snakemake, which is far quicker."""

import warnings

from mfpipe.report.formats.exhibits import write_exhibits
from mfpipe.report.formats.page import write_page
from mfpipe.storage import save, save_batch, save_table
from mfpipe.studies.config.loading import configure
from mfpipe.studies.planning.study import inputs_of
from mfpipe.studies.runtime.job import Job
from mfpipe.studies.steps.build_report import load_results
from mfpipe.studies.steps.estimate_months import estimate_study, nowcast_study
from mfpipe.studies.steps.fit_model import fit_batch, rebuild
from mfpipe.studies.steps.prepare_data import prepare
from mfpipe.studies.steps.select_fit import select
from mfpipe.studies.steps.update_vintage import Vintage, update
from tests.workflow import ROOT


def configured(folder, **config):
    return configure(ROOT / "config.yaml", {"results": str(folder / "results"), **config}, [])


def store(plan):
    """Fit, estimate, update and report. Returns the study's results."""
    base, folder = plan.vintages[0], plan.folder_of(plan.vintages[0])
    job = Job(plan.name, str(folder / "logs/all.log"), inputs_of(plan.reading(base)))

    def kept(result, file):
        save(result := job.stamp(result), file)
        return result

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = job.note_warning
        arguments = plan.candidates.apart_from_orders
        data = kept(prepare(plan.reading(base), plan.kind, arguments), folder / "data.nc")
        fits = []
        for name, batch in plan.candidates.batches.items():
            own = [job.stamp(fit) for fit in fit_batch(plan.kind, data, batch, fits, 1)]
            save_batch({f"fit{n}": fit for n, fit in enumerate(own)}, folder / f"fits/{name}.nc")
            fits += own
        selection, fit = select(fits, **plan.candidates.selection)
        kept(selection, folder / "selection.nc")
        save(fit, folder / "fit.nc")
        model = rebuild(plan.kind, data, fit)
        kept(estimate_study(model, fit, plan.study.horizon), folder / "estimate.nc")
        old = Vintage(data, fit, kept(nowcast_study(model, fit, base), folder / "nowcast.nc"))
        for vintage in plan.vintages[1:]:
            new = update(plan.update(vintage), old, fit)
            for name in ("data", "estimate", "nowcast"):
                kept(getattr(new, name), plan.folder_of(vintage) / f"{name}.nc")
            save_table(new.news, plan.folder_of(vintage) / "news.csv")
            old = Vintage(new.data, fit, new.nowcast)
        results = load_results(folder.parent, plan.presentation)
        exhibits = write_exhibits(results, folder / "figures", folder / "tables")
        write_page(results, exhibits, folder / "report.html", folder / "briefing")
    return results
