"""Write the files and the config of many simulated regions, one of them with bad data.

python examples/regions.py FOLDER [COUNT]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

MONTHS = pd.period_range("2005-01", "2025-11", freq="M", name="date")


def region(seed: int) -> pd.DataFrame:
    """Quarterly GDP, and three monthly indicators that share its cycle."""
    random = np.random.default_rng(seed)
    cycle = np.convolve(random.normal(size=len(MONTHS)), 0.6 ** np.arange(12))[: len(MONTHS)]
    growth = 0.15 + 0.3 * cycle[:, None] + 0.4 * random.normal(size=(len(MONTHS), 4))
    names = ["GDP", "production", "sales", "jobs"]
    table = pd.DataFrame(100 * np.exp(growth.cumsum(axis=0) / 100), MONTHS, names)
    table["GDP"] = table["GDP"].rolling(3).mean().where(MONTHS.month % 3 == 0)
    return table


def write(folder: Path, count: int = 40) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    names = [f"region_{number:02}" for number in range(1, count + 1)]
    studies = {}
    for seed, name in enumerate(names):
        table = region(seed)
        if seed == count // 2:
            table.loc["2012-05", "sales"] = -1  # has no logarithm
        table.round(3).to_csv(folder / f"{name}.csv")
        shared = {"like": names[0]} if seed else {"target": "GDP", "horizon": "next-quarter"}
        studies[name] = shared | {"data": f"{name}.csv"}
    (folder / "config.yaml").write_text(yaml.safe_dump({"studies": studies}, sort_keys=False))


if __name__ == "__main__":
    write(Path(sys.argv[1]), *map(int, sys.argv[2:]))
