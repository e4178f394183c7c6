"""Draw the pictures of the README and the tutorial. Those of pages need Chromium on the PATH."""

import io
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import simcenter_gsa as gsa

DOCS = Path(__file__).parent
BEAM = DOCS.parent / "examples" / "beam"
LIMIT = 16
TIMBERS = {
    "planed": {"depth": "Normal(220, 2.5)", "width": "Normal(75, 1.25)"},
    "graded": {"modulus": "Lognormal(mean=11.09, cov=0.065)"},
}
REPORT_SIZE, CHOICE_SIZE = (980, 955), (980, 585)
EXPLORER_SIZE = (980, 568)
UNITS = {"deflection": "mm", "load": "kN/m", "modulus": "GPa"}
ONLY_THE_EXPLORER = """<style>header, main > :not(#explore) { display: none }
h2 { margin-top: 0 }</style>
<script>document.getElementById("explore-colour").selectedIndex = 1;
dispatchEvent(new Event("resize"))</script>"""


def analyse(**options):
    return gsa.analyze(BEAM / "runs.csv", outputs=["deflection"], units=UNITS, **options)


def save(image, name):
    """With a palette, which takes half the space."""
    picture = Image.open(image).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(DOCS / name, optimize=True)


def save_figure(figure, name):
    image = io.BytesIO()
    figure.savefig(image, dpi=90)
    save(image, name)


def draw_curves(result):
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.6), layout="constrained")
    result.plot("deflection", picture="curves", ax=axes)
    axes[0].set_ylabel("deflection (mm)")
    save_figure(figure, "tutorial-curves.png")


def draw_limit(result):
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
    result.plot("deflection", picture="histogram", ax=left)
    result.plot(f"deflection > {LIMIT}", ax=right)
    save_figure(figure, "tutorial-limit.png")


def photograph(write, name, size):
    """`write` makes a page at a path. The picture is the top of that page."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        raise SystemExit(f"Chromium is not on the PATH, so {name} stays as it is.")
    with tempfile.TemporaryDirectory() as folder:
        page, image = Path(folder, "page.html"), Path(folder, name)
        write(page)
        window = "--window-size={},{}".format(*size)
        flags = ["--headless", "--no-sandbox", "--hide-scrollbars", window, f"--screenshot={image}"]
        subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
        save(image, name)


def write_explorer(result, page):
    result.report(page)
    page.write_text(page.read_text(encoding="utf-8") + ONLY_THE_EXPLORER, encoding="utf-8")


def main():
    plain, today = (
        analyse(),
        analyse(distributions=BEAM / "inputs.txt", above={"deflection": LIMIT}),
    )
    choices = {"today": today} | {name: today.what_if(own) for name, own in TIMBERS.items()}
    draw_curves(plain)
    draw_limit(today)
    photograph(lambda page: gsa.compare(choices, report=page), "tutorial-choice.png", CHOICE_SIZE)
    photograph(partial(write_explorer, choices["graded"]), "tutorial-explore.png", EXPLORER_SIZE)
    photograph(gsa.run(BEAM / "job.json").report, "report.png", REPORT_SIZE)


if __name__ == "__main__":
    main()
