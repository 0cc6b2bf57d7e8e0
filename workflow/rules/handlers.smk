"""What happens as a run starts and ends."""

import time
from contextlib import suppress

from mfpipe.files import NEARLY_FULL, free_bytes, remove_scratch
from mfpipe.studies import closing
from mfpipe.studies.index import write_index
from mfpipe.studies.publishing import INDEX, MANIFEST

START = time.time()
LOCKS = []


def where_results_are():
    return closing.where_results_are(RESULTS, RUN.studies, (RESULTS / MANIFEST).exists())


closing.leave(closing.SUCCESS, where_results_are())  # no handler runs when there is nothing to do


gc.freeze()  # or Python would walk through it all at exit


onstart:
    gc.enable()
    with plain_errors():
        LOCKS.append(guard.lock(RESULTS))
    for name in (MANIFEST, INDEX):  # they vouch for a finished run
        (RESULTS / name).unlink(missing_ok=True)


onsuccess:
    remove_scratch(RESULTS)
    closing.say(closing.SUCCESS, where_results_are())


onerror:
    errors = closing.errors_by_folder(RESULTS, START)
    if free_bytes(RESULTS) < NEARLY_FULL and closing.DISK_FULL not in closing.in_words(errors):
        errors.setdefault(".logs", []).append(closing.DISK_FULL)
    waiting = {job.wildcards_dict.get("study") for job in workflow.dag.needrun_jobs()}
    with suppress(OSError):  # the index's own rule waits for every study
        write_index(RESULTS, RUN.contents, waiting, errors)
    closing.say(closing.FAILURE, closing.in_words(errors))
