"""A study that runs in this process, for `mfpipe.fit`: its plan, its steps and its file."""
