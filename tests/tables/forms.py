"""Random tables, and random ways in which people and programs save them."""

import random
from dataclasses import dataclass

import numpy as np

NAMES = ["E", "fy", "Länge", "Höhe_2", "load", "drift", "k", "Peak force", "µ", "Δt"]
LABELS = [["clay", "sand"], ["None", "FRP", "steel"], ["soft clay", "Löss"], ["Model 1", "Model 2"]]
MISSING = ["NA", "NaN", "-nan(ind)", "#N/A", "#DIV/0!", "inf"]


@dataclass
class Study:
    names: list[str]
    columns: list[list]
    """Floats, or labels. The last column is the output."""


def random_study(rng: random.Random, rows: int) -> Study:
    names = rng.sample(NAMES, rng.randint(2, 5))
    columns = [_random_column(rng, rows, rng.choice("ffil")) for _ in names[1:]]
    columns.append(_random_column(rng, rows, "f"))
    for _ in range(rng.choice([0, 0, 3])):
        column = rng.choice(columns)
        if not isinstance(column[0], str):
            column[rng.randrange(rows)] = np.nan
    return Study(names, columns)


def _random_column(rng, rows, kind):
    if kind == "l":
        return rng.choices(rng.choice(LABELS), k=rows)
    if kind == "i":
        return [float(rng.randint(-3, 4000)) for _ in range(rows)]
    scale = 10.0 ** rng.randint(-3, 6)
    return [float(f"{rng.gauss(0.5, 1) * scale:.9g}") for _ in range(rows)]


def save(study: Study, rng: random.Random, header: bool) -> bytes:
    separator = rng.choice([",", ", ", ";", "\t", "  "])
    mark = rng.choice(".,") if "," not in separator or rng.random() < 0.2 else "."
    spell = _number_speller(rng, mark)
    missing = rng.choice(MISSING + ([] if separator == "  " else [""]))
    rows = [
        [
            cell if isinstance(cell, str) else missing if np.isnan(cell) else spell(cell)
            for cell in row
        ]
        for row in zip(*study.columns, strict=True)
    ]
    names = [rng.choice([name, name.lower()]) for name in study.names]
    if rng.random() < 0.3:
        first = rng.randint(0, 1)
        names.insert(0, rng.choice(["run", "Sample ID", ""]))
        rows = [[str(first + at), *row] for at, row in enumerate(rows)]
    join = _joiner(rng, separator)
    lines = [join(row) for row in rows]
    if header:
        lines = _with_header(lines, join(names), join(["[m]"] * len(names)), rng)
    for extra in ("", "# restarted"):
        if rng.random() < 0.15:
            lines.insert(rng.randrange(len(lines)), extra)
    if rng.random() < 0.2:
        lines[:0] = ["Results of the beam study", ""]
    end = rng.choice(["\n", "\n", "\r\n", "\r\n", "\r", "\r\r\n"])
    text = end.join(lines) + end * rng.randint(0, 2)
    encodings = ["utf-8", "utf-8", "utf-8-sig", "utf-16"]
    return text.encode(rng.choice(encodings + ["cp1252"] * all(ord(c) < 256 for c in text)))


def _number_speller(rng, mark):
    style = rng.choice(["plain", "plain", "plain", "fortran", "grouped"])
    group = rng.choice([",", "'", "\u00a0"] if mark == "." else [".", "\u00a0"])
    minus = rng.choice("---−")

    def spell(value):
        if style == "fortran":
            text = f"{value:.10E}".replace("E", "D")
        else:
            text = f"{value:,}" if style == "grouped" else repr(value)
        text = text.removesuffix(".0").translate({ord(","): group, ord("."): mark})
        return text.replace("-", minus)

    return spell


def _joiner(rng, separator):
    quote_all = rng.random() < 0.15
    trailing = separator if rng.random() < 0.15 else ""
    needs_quotes = "," if "," in separator else "\u00a0" if separator == "  " else separator

    def join(cells):
        quoted = [f'"{cell}"' if quote_all or needs_quotes in cell else cell for cell in cells]
        return separator.join(quoted) + trailing

    return join


def _with_header(lines, names, units, rng):
    if rng.random() < 0.15:
        lines.insert(rng.randrange(1, len(lines)), names)
    return [names, *([units] if rng.random() < 0.2 else []), *lines]
