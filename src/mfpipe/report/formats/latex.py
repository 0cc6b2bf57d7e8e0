"""Text for LaTeX, and the file of macros with the key numbers."""

import textwrap
from collections.abc import Mapping

ESCAPES = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "*": "{*}",
        "\n": " ",
        "\r": " ",
        "–": "--",
    }
    | {
        sign: rf"\ensuremath{{{command}}}"
        for sign, command in {
            "·": r"\cdot",
            "−": "-",
            "Δ": r"\Delta",
            "ρ": r"\rho",
            "π": r"\pi",
            "ℓ": r"\ell",
        }.items()
    }
)

# A LaTeX command's name may hold only letters, so the study and the number are passed as arguments.
MACROS_HEAD = r"""% Key numbers, written by mfpipe. \input this file, then: \mfpipe{STUDY}{NAME}
\providecommand{\mfpipeset}[3]{\expandafter\def\csname mfpipe/\detokenize{#1/#2}\endcsname{#3}}
\providecommand{\mfpipe}[2]{\ifcsname mfpipe/\detokenize{#1/#2}\endcsname
  \csname mfpipe/\detokenize{#1/#2}\endcsname
  \else\PackageError{mfpipe}{There is no number \detokenize{#1/#2}}{See macros.tex.}\fi}
"""


def escaped(text: str) -> str:
    return text.translate(ESCAPES)


def stacked(heading: str, side: str) -> str:
    """Break a long heading over several lines, to keep its column narrow."""
    lines = list(map(escaped, textwrap.wrap(heading, 12, break_long_words=False)))
    if len(lines) < 2:
        return escaped(heading)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r" \\ ".join(lines) + r"\end{tabular}"


def macros(numbers: Mapping[str, Mapping[str, str]]) -> str:
    """Return the text of macros.tex. `numbers` is keyed by study, and then by name."""
    return MACROS_HEAD + "".join(
        f"\\mfpipeset{{{study}}}{{{name}}}{{{escaped(value)}}}\n"
        for study, study_numbers in numbers.items()
        for name, value in study_numbers.items()
    )
