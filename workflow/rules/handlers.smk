"""What happens as a run starts and ends."""

import time
from contextlib import suppress

from mfpipe.files import NEARLY_FULL, free_bytes, remove_scratch
from mfpipe.studies.runtime import final_message
from mfpipe.studies.steps.build_index import write_index
from mfpipe.studies.steps.build_paper import INDEX, MANIFEST

START = time.time()
LOCKS = []


def where_results_are():
    return final_message.where_results_are(RESULTS, RUN.studies, (RESULTS / MANIFEST).exists())


# The message is saved now, because Snakemake calls no handler when there is nothing to do.
final_message.leave(final_message.SUCCESS, where_results_are())


gc.freeze()  # otherwise the garbage collector would scan every object at exit


onstart:
    gc.enable()
    with plain_errors():
        LOCKS.append(results_lock.lock(RESULTS))
    for name in (MANIFEST, INDEX):  # old copies would suggest that this run has finished
        (RESULTS / name).unlink(missing_ok=True)


onsuccess:
    remove_scratch(RESULTS)
    final_message.say(final_message.SUCCESS, where_results_are())


onerror:
    errors = final_message.errors_by_folder(RESULTS, START)
    if free_bytes(RESULTS) < NEARLY_FULL and final_message.DISK_FULL not in final_message.in_words(errors):
        errors.setdefault(".logs", []).append(final_message.DISK_FULL)
    waiting = {job.wildcards_dict.get("study") for job in workflow.dag.needrun_jobs()}
    with suppress(OSError):  # the rule `build_index` does not run if a study has failed
        write_index(RESULTS, RUN.contents, waiting, errors)
    final_message.say(final_message.FAILURE, final_message.in_words(errors))
