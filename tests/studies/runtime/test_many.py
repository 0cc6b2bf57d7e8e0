"""Many studies in one config, and what they ask of a cluster."""

import re

import pytest

from examples import regions
from mfpipe.cli.run import snakemake_arguments
from mfpipe.studies.planning.resources import threads_of_a_fit
from tests.workflow import ROOT, jobs_in, run

pytestmark = pytest.mark.slow

QUICK = "studies={region_01: {model: var, starts: 1, figures: {dpi: 30, formats: [png]}}}"


def test_one_study_fails_and_the_other_finishes_and_the_index_follows(tmp_path):
    regions.write(tmp_path, 2)
    output = run(tmp_path, "--keep-going", "--config", QUICK, succeeds=False)
    assert re.search("Study 'region_02': .*sales.*2012-05", output.splitlines()[-1])
    index = tmp_path / "results/index.html"
    assert re.search(r"region_02</h3>\s*<p>Failed: .*sales.*2012-05", index.read_text("utf-8"))
    assert 'href="region_01/report.html"' in index.read_text("utf-8")
    assert (tmp_path / "results/region_01/estimate.xlsx").exists()

    output = run(tmp_path, "--verbose", "--config", QUICK, "run=region_01")
    assert {job.partition(" ")[0] for job in jobs_in(output)} == {"typesetting", "writing"}
    assert "region_02" not in index.read_text("utf-8")
    assert (tmp_path / "results/paper.pdf").exists()


def test_asking_for_one_file_vouches_for_no_other(tmp_path):
    regions.write(tmp_path, 2)
    (tmp_path / "results").mkdir()
    (tmp_path / "results/index.html").write_text("of an earlier run")
    assert "Only the files asked for" in run(tmp_path, "results/region_01/data.nc")
    assert not (tmp_path / "results/index.html").exists()


def test_each_of_forty_studies_is_two_jobs_on_a_cluster(tmp_path):
    regions.write(tmp_path)
    output = run(tmp_path, "--slurm", "--dry-run")
    assert output.count("Group job estimate") == output.count("Group job report") == 40


def test_every_rule_declares_threads_memory_and_time():
    text = "".join(file.read_text() for file in (ROOT / "workflow/rules").glob("*.smk"))
    rules = re.split(r"^rule ", text, flags=re.MULTILINE)[1:]
    assert len(rules) == len(list((ROOT / "workflow/scripts").glob("*.py")))
    declared = r"threads: (\d|fitting_threads)\s+resources:\s+\*\*[A-Z]+,"
    assert all(re.search(declared, rule) for rule in rules)


def test_fits_get_one_thread_only_where_other_studies_fill_the_machine():
    assert threads_of_a_fit(new_studies=40, local_cores=2) == 1
    assert threads_of_a_fit(new_studies=1, local_cores=2) == 2
    assert threads_of_a_fit(new_studies=40, local_cores=32) == 2
    assert threads_of_a_fit(new_studies=40, local_cores=None) == 2


def test_slurm_takes_the_shipped_profile_and_no_limit_on_cores():
    arguments = snakemake_arguments(["--slurm"])
    assert arguments[arguments.index("--profile") + 1] == str(ROOT / "profiles/slurm")
    assert "--cores=10000" in arguments and not {"--cores", "--slurm"} & set(arguments)
