"""Speed, scale and accuracy, printed as Markdown: `make bench`.

A module may have `rows()`, which gives the `Row`s that it adds to the one table of speeds, and
`report()`, which prints a table of its own.
"""

from pathlib import Path

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
