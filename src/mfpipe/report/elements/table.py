"""A table. Its CSV file has full precision; the HTML, Typst and LaTeX versions are rounded."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mfpipe.files import write_text
from mfpipe.report.elements.finding import TOO_MANY_DIGITS
from mfpipe.report.formats.latex import escaped, stacked
from mfpipe.storage import save_table


class Table(NamedTuple):
    name: str  # the file name, without its extension
    caption: str
    rows: pd.DataFrame  # the index is not shown
    decimals: int = 2
    decimals_by_column: Mapping[str, int] = {}
    in_page: bool = True  # False for a long table, which the report only links to

    def cells(self) -> list[list[str]]:
        decimals = [self.decimals_by_column.get(name, self.decimals) for name in self.rows]
        return [list(map(_cell, row, decimals)) for row in self.rows.itertuples(index=False)]

    def numeric(self) -> list[bool]:
        return [pd.api.types.is_numeric_dtype(kind) for kind in self.rows.dtypes]

    def shown(self) -> dict[str, Any]:
        """Return the table with its cells as text, for the HTML report and the paper."""
        numeric = self.numeric()
        cells = [
            [
                cell.replace("-", "−") if number else cell
                for cell, number in zip(row, numeric, strict=True)
            ]
            for row in (self.cells() if self.in_page else ())
        ]
        return {
            "name": self.name,
            "caption": self.caption,
            "columns": list(map(str, self.rows)),
            "numeric": numeric,
            "cells": cells if self.in_page else None,
        }

    def write(self, folder: Path) -> None:
        save_table(self.rows, folder / f"{self.name}.csv")
        write_text(folder / f"{self.name}.tex", self.latex())

    def latex(self) -> str:
        """Return a booktabs `tabular`, for the author to put inside a `table` environment."""
        numeric = self.numeric()

        def line(cells: list[str]) -> str:
            texts = [
                f"${cell}$" if number and cell else escaped(cell)
                for cell, number in zip(cells, numeric, strict=True)
            ]
            return " & ".join(texts) + r" \\"

        sides = ["r" if number else "l" for number in numeric]
        lines = [
            f"% {escaped(self.caption)}",
            r"\begin{tabular}{" + "".join(sides) + "}",
            r"\toprule",
            " & ".join(map(stacked, map(str, self.rows), sides)) + r" \\",
            r"\midrule",
            *map(line, self.cells()),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"


def _cell(value: Any, decimals: int) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:z.{decimals}f}" if abs(value) < TOO_MANY_DIGITS else f"{value:.2e}"
