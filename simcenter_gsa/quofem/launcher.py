"""quoFEM's SimCenter-UQ entry, as put in place by `simcenter-gsa quofem install`.

Sensitivity jobs go to simcenter-gsa under its own interpreter, and all others to the original
entry. quoFEM's Python runs this file, so it must need only the standard library of Python 3.7.
"""

from __future__ import annotations

import argparse
import contextlib
import html
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

RECORD = "installation.json"

# Unlike `-m`, this keeps the user's model files in the current folder from hiding our imports.
_START = (
    "import sys; sys.path = [entry for entry in sys.path if entry] + [sys.argv.pop(1)]; "
    "from simcenter_gsa.cli import main; sys.exit(main())"
)


def job_file(workflow_input: Path, template: Path) -> Path:
    """EE-UQ and its sister tools write the complete job beside the one that they may name."""
    complete = template / "sc_scInput.json"
    return complete if complete.is_file() else workflow_input


def main(arguments: list[str]) -> int:
    """Hand a sensitivity job to this engine, and any other job to quoFEM's own."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--workflowInput", type=Path, default=Path("scInput.json"))
    parser.add_argument("--runType", default="runningLocal")
    flags, _ = parser.parse_known_args(arguments)
    here = Path(__file__).absolute().parent
    record = json.loads((here / RECORD).read_text(encoding="utf-8"))
    if _is_other_job(job_file(flags.workflowInput, Path.cwd())):
        original = here.parent.parent / json.loads(record["originalEntry"])
        interpreter = [sys.executable] if original.suffix == ".py" else []
        return _call([*interpreter, str(original), *arguments])
    if flags.runType == "runningLocal":
        _run_engine(record, arguments, Path.cwd().parent)
    # quoFEM shows dakota.err only after a status of 0.
    return 0


def _is_other_job(path: Path) -> bool:
    """A job that cannot be read is ours, since the engine says what is wrong with it."""
    try:
        data = path.read_bytes()
        try:
            job = json.loads(data)
        except UnicodeDecodeError:
            job = json.loads(data.decode("latin-1"))
        return re.sub(r"[\s_-]", "", job["UQ"]["uqType"]).lower() != "sensitivityanalysis"
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return False


def _run_engine(record: dict[str, Any], arguments: list[str], run_folder: Path) -> None:
    """Leave either the engine's results or a message, even if the engine cannot start."""
    error_file = run_folder / "dakota.err"
    _remove(run_folder / "dakota.out")
    _remove(error_file)
    # -E ignores the PYTHONPATH that quoFEM sets for its own Python; the driver still gets it.
    command = [record["python"], "-E", "-c", _START, record["packageFolder"], "workflow"]
    try:
        with tempfile.TemporaryFile() as messages:
            status = _call(command + arguments, messages)
            messages.seek(0)
            ending = messages.read().decode("utf-8", "replace").splitlines()[-5:]
        if error_file.is_file() and (status == 0 or error_file.stat().st_size):
            return
        cause = "\n".join([f"it ended with status {status}.", *ending])
    except OSError as error:
        cause = f"{error.strerror}."
    _remove(run_folder / "dakota.out")
    message = (
        f"simcenter-gsa could not be run with {record['python']}: {cause}\n"
        "If that Python was moved or changed, run 'simcenter-gsa quofem install' again.\n"
    )
    error_file.write_bytes(html.escape(message, quote=False).encode("ascii", "xmlcharrefreplace"))


def _call(command: list[str], messages: Any = None) -> int:
    # macOS sets this variable, which would make our interpreter use quoFEM's packages.
    environment = {key: text for key, text in os.environ.items() if key != "__PYVENV_LAUNCHER__"}
    child = subprocess.Popen(command, stderr=messages, env=environment)
    signal.signal(signal.SIGTERM, lambda *_: child.terminate())
    # Ctrl-C reaches the child too, which needs time to end its runs.
    signal.signal(signal.SIGINT, lambda *_: None)
    return child.wait()


def _remove(path: Path) -> None:
    with contextlib.suppress(FileNotFoundError):
        path.unlink()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
