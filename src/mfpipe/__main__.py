"""`python -m mfpipe` is the command `mfpipe`."""

import sys

from mfpipe.cli import main

sys.exit(main())
