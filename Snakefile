# Every study runs through one chain: download, prepare, fit each candidate, select, estimate,
# update for each later vintage, brief, report. The paper and the index then gather them all.
# The shipped studies are in config.yaml; add your own with --configfile.


include: "workflow/rules/common.smk"
include: "workflow/rules/prepare.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/update.smk"
include: "workflow/rules/history.smk"
include: "workflow/rules/evaluate.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/publish.smk"
include: "workflow/rules/handlers.smk"


rule all:
    input:
        everything,
    default_target: True
