"""The text of `dakota.out`, `dakotaTab.out` and `dakota.err`, laid out as the GUI reads them."""

import html
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from simcenter_gsa.core.samples import Samples
from simcenter_gsa.inputs.distributions.declared import DeclaredDistribution
from simcenter_gsa.inputs.distributions.marginals import Discrete, is_constant
from simcenter_gsa.job import Job, Sampling
from simcenter_gsa.quofem.titles import titles
from simcenter_gsa.results.view import ResultView

# The GUI drops a column of this name, and the first column is ours.
_RESERVED_HEADINGS = ("idx", "interface")


def summary(document: Mapping[str, Any], job: Job, seconds: float) -> Iterator[str]:
    """The lines of `dakota.out`. The GUI goes by their position, not by the headings."""
    for line in _summary_lines(document, job, seconds):
        yield " ".join(str(line).splitlines()) + "\n"


def _summary_lines(document: Mapping[str, Any], job: Job, seconds: float) -> Iterator[object]:
    """The lines of `dakota.out`, in the order in which the GUI reads them."""
    inputs, aggregated, outputs = document["inputs"], document["aggregated"], document["outputs"]
    # After "Import Data Files" the GUI would parse the user's tables itself, and crash on most.
    origin = job.source.method if isinstance(job.source, Sampling) else "Imported tables"
    yield from ("* data generation", origin)
    yield from ("* number of input combinations", len(inputs), "* input names", *inputs)
    yield from ("* number of aggregated outputs", len(aggregated))
    yield from ("* number of outputs", len(outputs), "* output names")
    yield from titles(ResultView(document))
    yield "* " + " ".join(f"{kind}({name})" for kind in ("Sm", "St") for name in inputs)
    for entry in (*aggregated, *outputs):
        # The GUI reads past the end of a row that holds anything but numbers.
        yield " ".join(f"{index or 0:.8f}" for index in (*entry["main"], *entry["total"]))
    yield from ("* number of samples", document["samples"], "* elapsed time:", f"{seconds:.3f} s")
    pca = document.get("pca")
    yield from ("* PCA", "yes" if pca else "no")
    if pca:
        yield from ("* number of PCA components", pca["components"])
        yield from ("* proportion of variance explained by PCA", f"{pca['varianceKept']:.6f}")


def table(samples: Samples, distribution: DeclaredDistribution, rows: int) -> Iterator[str]:
    """The lines of `dakotaTab.out`, for the first `rows` runs."""
    inputs = _input_cells(samples, distribution, rows)
    yield " ".join(["idx", *_headings([*inputs, *samples.output_names])]) + "\n"
    for row in range(rows):
        outputs = map(_number, samples.y[row].tolist())
        cells = [str(row + 1), *(column[row] for column in inputs.values()), *outputs]
        yield " ".join(cells) + "\n"


def error_text(message: str) -> str:
    """The GUI shows this as HTML, line by line, in an encoding that depends on the platform."""
    escaped = html.escape(message.rstrip(), quote=False)
    return escaped.encode("ascii", "xmlcharrefreplace").decode("ascii") + "\n"


def _input_cells(
    samples: Samples, distribution: DeclaredDistribution, rows: int
) -> dict[str, list[str]]:
    """In the job's order, with the constants that a table left out: the GUI counts on them."""
    cells = {
        name: _cells(samples.x[:rows, column], samples.labels.get(column))
        for column, name in enumerate(samples.input_names)
    }
    for name, marginal in zip(distribution.names, distribution.marginals, strict=True):
        if name not in cells and isinstance(marginal, Discrete) and is_constant(marginal):
            cells[name] = _cells(marginal.values, marginal.labels) * rows
    return {name: cells[name] for name in distribution.names if name in cells} | cells


def _cells(values: np.ndarray, labels: Sequence[str] | None) -> list[str]:
    if labels is None:
        return [_number(value) for value in values.tolist()]
    words = _distinct([_word(label) for label in labels])
    return [words[int(value)] if math.isfinite(value) else "nan" for value in values]


def _number(value: float) -> str:
    return repr(value).removesuffix(".0") if math.isfinite(value) else "nan"


def _headings(names: Sequence[str]) -> list[str]:
    return _distinct([*_RESERVED_HEADINGS, *map(_word, names)])[len(_RESERVED_HEADINGS) :]


def _word(text: str) -> str:
    """One cell of a table that is split on white space and ends up in a spreadsheet."""
    word = re.sub(r'[\s"]', "_", text) or "_"
    return f"'{word}" if word[0] in "=+-@" else word


def _distinct(words: Sequence[str]) -> list[str]:
    taken: dict[str, None] = {}
    for word in words:
        while word in taken:
            word += "_"
        taken[word] = None
    return list(taken)
