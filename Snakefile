# Every study runs through one chain: download, prepare, fit each candidate, select, estimate,
# update for each later vintage, report. The shipped studies are in config.yaml; add your own
# with --configfile.


include: "workflow/rules/common.smk"
include: "workflow/rules/prepare.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/update.smk"
include: "workflow/rules/evaluate.smk"
include: "workflow/rules/report.smk"


rule all:
    input:
        final_outputs(),
    default_target: True


onsuccess:
    announce_results()


onerror:
    announce_errors()
