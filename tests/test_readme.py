"""Every command and every line of Python that the README shows is run."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text(encoding="utf-8")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


def run_python(folder, *arguments):
    shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True)
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_commands_run_and_the_first_prints_what_is_shown(tmp_path):
    commands = re.findall(r"(?:^|&& )simcenter-gsa (.*)", "".join(blocks("sh")), re.MULTILINE)
    printed = [
        run_python(tmp_path, "-m", "simcenter_gsa", *shlex.split(line, comments=True))
        for line in commands
    ]
    assert len(printed) >= 3
    assert (tmp_path / "report.html").stat().st_size > 0
    rows = [
        re.findall(r"^  (\w+) +(\d\.\d+) ", text, re.MULTILINE)
        for text in (blocks("text")[0], printed[0])
    ]
    shown, seen = ({name: float(value) for name, value in found} for found in rows)
    assert shown and shown == pytest.approx(seen, abs=0.005)


def test_the_python_runs(tmp_path):
    assert "main" in run_python(tmp_path, "-c", "".join(blocks("python")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]
