"""`mfpipe init --demo`: two small files of US data, as a user might have them."""

from pathlib import Path

from mfpipe.data import dataset
from mfpipe.data.bundled import bundled

TITLE = "Monthly GDP of the United States: an example"
FIRST_MONTH = "2005-01"
# By file: each series' name there, with its name in the bundled data and its label.
FILES = {
    "gdp.csv": {"GDP": ("GDPC1", "Real GDP")},
    "indicators.csv": {
        "JOBS": ("PAYEMS", "Payroll employment"),
        "PRODUCTION": ("INDPRO", "Industrial production"),
        "INCOME": ("W875RX1", "Real income less transfers"),
        "SALES": ("CMRMTSPLx", "Real manufacturing and trade sales"),
    },
}
LABELS = {name: label for file in FILES.values() for name, (_, label) in file.items()}


def demo_files(folder: Path) -> dict[Path, str]:
    """Return the text of each file."""
    columns = {c.name: c for c in dataset.to_series(dataset.cut(bundled(), (FIRST_MONTH, None)))}
    texts = {}
    for file, series in FILES.items():
        chosen = [columns[source] for source, _ in series.values()]
        values = [dict(zip(c.periods.tolist(), c.values.tolist(), strict=True)) for c in chosen]
        rows = [
            [chosen[0].label(period), *(str(known.get(period, "")) for known in values)]
            for period in sorted(set().union(*values))
        ]
        texts[folder / file] = "".join(f"{','.join(row)}\n" for row in [["date", *series], *rows])
    return texts
