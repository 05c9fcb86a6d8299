"""One table, as CSV, Markdown, LaTeX or aligned text."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass

_LATEX = str.maketrans({character: "\\" + character for character in "&%$#_{}"})


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def render(self, suffix: str) -> str:
        lines = [self.header, *self.rows]
        if suffix == "csv":
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(lines)
            return text.getvalue()
        if suffix == "md":
            lines.insert(1, ["---"] * len(self.header))
            return "".join(f"| {' | '.join(line)} |\n" for line in lines)
        if suffix == "tex":
            head, *body = (" & ".join(cell.translate(_LATEX) for cell in line) + " \\\\\n" for line in lines)
            columns = "l" + "r" * (len(self.header) - 1)
            return (
                f"\\begin{{tabular}}{{{columns}}}\n\\hline\n{head}\\hline\n{''.join(body)}\\hline\n\\end{{tabular}}\n"
            )
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
