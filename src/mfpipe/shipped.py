"""Where the files that ship with mfpipe are: the Snakefile, config.yaml and the profiles."""

from pathlib import Path

PACKAGE = Path(__file__).parent


def workflow_folder() -> Path:
    """Return the workflow's folder: inside an installed wheel, or the root of a checkout."""
    packaged = PACKAGE / "packaged_workflow"
    return packaged if packaged.is_dir() else PACKAGE.parents[1]
