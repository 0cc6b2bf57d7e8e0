"""The analyses that a study can ask for, under `analyses`."""

from mfpipe.studies.sections import Section


class Analyses(Section):
    pass
