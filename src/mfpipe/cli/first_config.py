"""The text of the config that `mfpipe init` writes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from mfpipe.studies.config.proposing import MODEL, Proposal

WIDTH = 84  # of a line of names
ROUTINE = """\
    history: true             # keep each run, and explain what moved since the last
    reestimate: new-quarter   # refit when the target has a new value; or true, or false"""
TEMPLATE = """\
# Written by `mfpipe init`. Change what you like, then: mfpipe run
studies:
  monthly_gdp:                # the results go to results/monthly_gdp
{title}\
    data:                     # paths start from this file's folder
{data}
    target: {target}
    # {how_chosen}
    series: {series}
    # sum if the target's months add up; mean for an index, or a total at an annual rate.
    aggregation: {aggregation}
    # The ensemble combines several models. For a single one, such as bvar, choose a few `series`.
    model: {model}
    horizon: next-quarter     # forecast this far, or a number of months
    # sample: [2000-01, 2019-12]
{routine}

    # Series that are not levels: growth, annualised-growth, yearly-growth or year-to-date.
    given_as:{given_as}
    adjust: auto              # those that look seasonal; or a list of series; or false
    {holidays}  # the country whose working days and moving holidays count
    # dlog is growth in percent, diff the change, and none the level. Series that are not used
    # are here too, so that you can add them to `series`.
    transform:{transforms}
{labels}\
"""


def config_text(
    entries: Sequence[Any],
    study: Proposal,
    holidays: str | None,
    found: int,
    title: str = "",
    labels: Mapping[str, str] | None = None,
) -> str:
    """`entries` are the sources under `data`, which hold `found` series."""
    used = [study.target, *study.indicators]
    chosen = f"{len(used)} of the {found} series in the files. Add or remove any."
    return TEMPLATE.format(
        data="\n".join(f"      - {quoted(entry)}" for entry in entries),
        target=quoted(study.target),
        how_chosen="All the series in the files." if len(used) == found else chosen,
        series=_wrapped(used),
        aggregation=quoted(study.aggregation),
        model=MODEL,
        routine=ROUTINE,
        title=f"    title: {quoted(title)}\n" if title else "",
        labels=f"    labels:{mapping_text({n: quoted(v) for n, v in labels.items()})}\n"
        if labels
        else "",
        given_as=mapping_text(study.given_as),
        holidays=(f"holidays: {quoted(holidays)}" if holidays else "# holidays: MX").ljust(24),
        transforms=mapping_text(
            {n: study.transform[n] for n in (*used, *study.transform)}, study.kinds
        ),
    )


def quoted(value: Any) -> str:
    """JSON is valid YAML, and keeps any name as text."""
    return json.dumps(value, ensure_ascii=False)


def _wrapped(names: Sequence[str]) -> str:
    """A list that may run over several lines."""
    lines = [""]
    for name in map(quoted, names):
        if lines[-1] and len(lines[-1]) + len(name) > WIDTH:
            lines.append("")
        lines[-1] += f"{name}, "
    return "[" + "\n             ".join(line.rstrip() for line in lines)[:-1] + "]"


def mapping_text(values: Mapping[str, str], comments: Mapping[str, str] | None = None) -> str:
    """What follows a study's key: a line for each name."""
    comments = comments or {}
    lines = [
        f"\n      {quoted(name)}: {value}" + (f"  # {comments[name]}" if name in comments else "")
        for name, value in values.items()
    ]
    return "".join(lines) or " {}"
