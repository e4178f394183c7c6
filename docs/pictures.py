"""Draw the pictures of the README and the tutorial. The report's needs Chromium on the PATH."""

import io
import shutil
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import simcenter_gsa as gsa

DOCS = Path(__file__).parent
BEAM = DOCS.parent / "examples" / "beam"
LIMIT = 16
TIMBERS = {"today": "inputs.txt", "planed": "planed.txt", "graded": "graded.txt"}
REPORT_SIZE = (980, 945)


def analyse(**options):
    return gsa.analyze(BEAM / "runs.csv", outputs=["deflection"], **options)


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


def draw_choice(results):
    figure, axes = plt.subplots(figsize=(6, 1.9), layout="constrained")
    for timber, result in results.items():
        event = result.to_dict()["events"][0]
        value, low, high = (100 * p for p in (event["probability"], *event["probabilityInterval"]))
        axes.barh(timber, value, xerr=[[value - low], [high - value]], color="#0072b2", capsize=3)
    axes.invert_yaxis()
    axes.set_xlabel(f"Beams that sag more than {LIMIT} mm (%), with 95% intervals")
    axes.spines[["top", "right"]].set_visible(False)
    save_figure(figure, "tutorial-choice.png")


def photograph_report(result):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        raise SystemExit("Chromium is not on the PATH, so report.png stays as it is.")
    with tempfile.TemporaryDirectory() as folder:
        page, image = Path(folder, "report.html"), Path(folder, "report.png")
        result.report(page)
        size = "--window-size={},{}".format(*REPORT_SIZE)
        flags = ["--headless", "--no-sandbox", "--hide-scrollbars", size, f"--screenshot={image}"]
        subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
        save(image, "report.png")


def main():
    plain = analyse()
    what_ifs = {
        timber: analyse(
            distributions=BEAM / file, input_law="declared", above={"deflection": LIMIT}
        )
        for timber, file in TIMBERS.items()
    }
    draw_curves(plain)
    draw_limit(analyse(distributions=BEAM / TIMBERS["today"], above={"deflection": LIMIT}))
    draw_choice(what_ifs)
    photograph_report(plain)


if __name__ == "__main__":
    main()
