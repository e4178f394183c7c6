import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import simcenter_gsa as gsa
from simcenter_gsa.analysis.summary.warnings import _MESSAGES

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "simcenter_gsa"
EVERYWHERE = {"core", "errors", "_version"}
MAY_IMPORT = {
    "core": set(),
    "inputs": set(),
    "tables": set(),
    "results": set(),
    "estimation": {"inputs"},
    "methods": {"inputs", "estimation"},
    "measures": {"inputs", "estimation"},
    "adaptive": {"inputs", "estimation", "methods", "measures"},
    "analysis": {"inputs", "estimation", "methods", "measures", "adaptive"},
    "prediction": {"inputs", "estimation", "methods", "analysis", "tables"},
    "job": {"inputs", "tables", "methods"},
    "simulation": {"inputs", "job", "tables"},
    "quofem": {"engine", "inputs", "job", "results", "simulation"},
    "cli": {
        "api",
        "prediction",
        "engine",
        "job",
        "methods",
        "simulation",
        "results",
        "quofem",
        "suggestions",
    },
}


def parts_imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("simcenter_gsa"):
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_run_one_way(part):
    used = {name for path in (PACKAGE / part).rglob("*.py") for name in parts_imported(path)}
    assert used - {part} - EVERYWHERE <= MAY_IMPORT[part]


def test_no_folder_grows_beyond_a_glance():
    sizes = {own.parent.name: len(list(own.parent.glob("*.py"))) for own in PACKAGE.rglob("*.py")}
    assert {name: size for name, size in sizes.items() if size > 14} == {}


def test_the_analysis_leaves_intervals_to_widening():
    """It may only average the intervals of a field's blocks."""
    makers = [
        path.name
        for path in sorted((PACKAGE / "analysis").rglob("*.py"))
        if re.search(r"\bIndices\(|\b(low|high)=|\.within\(", path.read_text(encoding="utf-8"))
    ]
    assert makers == ["pooling.py"]


def test_the_public_names_are_those_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert all(name in manual and getattr(gsa, name) for name in gsa.__all__)


def test_every_code_is_in_the_manual():
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    codes = set(re.findall(r'(?:Notice|InputError|ModelError|GsaError)\(\s*"([a-z0-9-]+)"', source))
    codes |= set(_MESSAGES)
    manual = (ROOT / "docs" / "messages.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\| `([a-z0-9-]+)` \|", manual, re.MULTILINE))
    assert len(codes) > 30
    assert codes - listed == set()
    assert {code for code in listed if f'"{code}"' not in source} == set()


def test_a_small_analysis_does_not_wait_for_the_heavy_libraries(tmp_path):
    script = (
        "import sys; from simcenter_gsa.cli import main; main(sys.argv[1:]);"
        "print([m for m in ('scipy.stats', 'pandas', 'sklearn', 'matplotlib') if m in sys.modules])"
    )
    job, result = ROOT / "examples" / "beam" / "job.json", tmp_path / "result.json"
    command = [sys.executable, "-c", script, "run", job, "-o", result]
    printed = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert printed.splitlines()[-1] == "[]"
