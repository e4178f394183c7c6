"""Lay pages out in headless Chromium, each in a frame of its own so that it starts only once."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = """
addEventListener("load", () => {
  const seen = {};
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument, all = rule => [...page.querySelectorAll(rule)];
    const touching = axis => {
      const boxes = [...axis.children].flatMap(own => [...own.getClientRects()]);
      return boxes.some((box, k) => k && box.left < boxes[k - 1].right + 2);
    };
    const faults = () => ({
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
      deadLinks: all("a").filter(a => !page.querySelector(a.getAttribute("href"))).length,
      touchingLabels: all(".x-ticks").filter(touching).length,
    });
    try {
      seen[frame.id] = (() => { PROBE })();
    } catch (error) {
      seen[frame.id] = {error: String(error)};
    }
  }
  document.getElementById("seen").textContent = JSON.stringify(seen);
});
"""


def probed(folder, frames, probe):
    """What the JavaScript `probe` returns for each frame, which is a page and its width.

    The probe may use `frame`, `page`, `all(rule)` and `faults()`. A frame whose name ends with
    "no-scripts" runs none of its own.
    """
    if BROWSER is None:
        pytest.skip("Chromium is not on PATH")
    body = "".join(
        f'<iframe id="{name}" width="{width}" srcdoc="{html.escape(page)}"'
        + ' sandbox="allow-same-origin"' * name.endswith("no-scripts")
        + "></iframe>"
        for name, (page, width) in frames.items()
    )
    script = DRIVER.replace("PROBE", probe)
    path = folder / "probe.html"
    path.write_text(
        f'<meta charset="utf-8"><body>{body}<pre id="seen"></pre><script>{script}</script>',
        encoding="utf-8",
    )
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        f"--user-data-dir={folder / 'profile'}",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    command = [BROWSER, *flags, "--dump-dom", path.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', dom, re.S)[1]))
    assert [own["error"] for own in seen.values() if "error" in own] == []
    return seen
