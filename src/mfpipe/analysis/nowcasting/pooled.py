"""The news of a combination of models, from the news of its members."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def pool_news(
    members: Sequence[Sequence[Mapping[str, Any]]], weights: Sequence[float]
) -> list[dict[str, Any]]:
    """Merge the members' rows for the same values. An `impact` is the weighted sum of theirs.

    The `expected` value is the weighted mean over the members that have the series in the same
    units as the first. The `weight` is the impact of one unit of that surprise.
    """
    groups: dict[tuple[str, str, str], list[tuple[Mapping[str, Any], float]]] = {}
    for rows, weight in zip(members, weights, strict=True):
        for row in rows:
            groups.setdefault((row["kind"], row["series"], row["period"]), []).append((row, weight))
    pooled = []
    for (kind, series, period), group in groups.items():
        impact = sum(weight * row["impact"] for row, weight in group)
        merged = {"kind": kind, "series": series, "period": period, "impact": impact}
        if single := [(row, weight) for row, weight in group if "actual" in row]:
            actual = single[0][0]["actual"]
            alike = [(r["expected"], w) for r, w in single if np.isclose(r["actual"], actual)]
            values, shares = np.transpose(alike)
            expected = values @ shares / shares.sum()
            weight = impact / (actual - expected) if actual != expected else np.nan
            merged |= {"actual": actual, "expected": expected, "weight": weight}
        pooled.append(merged)
    return sorted(pooled, key=lambda row: row["kind"] != "revision")
