"""Warn when the name of a file promises another format than the one that is written."""

from pathlib import Path

from simcenter_gsa.core.caller import as_called
from simcenter_gsa.core.messages import Notice

_FORMATS = {"result": "JSON", "report": "a web page (HTML)", "table": "CSV text"}
_PROMISES = {
    "result": (".json",),
    "report": (".html", ".htm"),
    "table": (".csv", ".tsv", ".xlsx"),
    "old workbook": (".xls", ".xlsm", ".ods"),
    "document": (".pdf", ".docx", ".doc"),
    "picture": (".png", ".svg", ".jpg", ".jpeg"),
}


def misleading_name(path: Path, content: str) -> list[Notice]:
    """The warning, if one is due, for writing the `result`, the `report` or the `table` there."""
    suffix = path.suffix.lower()
    promised = next((what for what, ends in _PROMISES.items() if suffix in ends), content)
    if promised == content:
        return []
    report = as_called("--report FILE.html", "result.report('FILE.html')")
    table = as_called("--table FILE.csv or --table FILE.xlsx", "result.to_frame()")
    remedy = {
        "result": f"For the result file, use {as_called('-o FILE.json', 'result.save')}.",
        "report": f"For a web page, use {report}.",
        "document": f"For a PDF, use {report}, open that in a browser, and print it.",
        "picture": "For pictures, use result.plot() in Python.",
    }.get(promised, f"For a table of the indices, use {table}.")
    message = f"{path} holds {_FORMATS[content]}, whatever its name says. {remedy}"
    return [Notice("misleading-file-name", message)]
