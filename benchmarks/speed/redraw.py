"""The panel's redraw, in JupyterLab and Chromium: from an edit until the new plot is sent."""

from __future__ import annotations

import tempfile
from pathlib import Path

from views import lab

SHOW = "import mcmci_nb as mc\npanel = mc.panel(mc.examples.wasp4())\npanel"
EDIT = """
import statistics, time

times = []
for depth in range(200, 221):
    before, started = panel._canvas.plots, time.perf_counter()
    panel.edit("b", depth=depth * 1e-4)
    times.append(time.perf_counter() - started)
    assert panel._canvas._listening and panel._canvas.plots is not before
    time.sleep(0.2)
print("median", statistics.median(times))
"""


def seconds(tab: str) -> float:
    with tempfile.TemporaryDirectory() as folder, lab.opened(Path(folder), [SHOW, EDIT]) as book:
        panel = book.start(0)
        panel.locator(".bk-Canvas").first.wait_for()
        panel.locator(".lm-TabBar-tab", has_text=tab).click()
        book.page.wait_for_timeout(5000)
        output = book.start(1)
        text = lab.until(output.inner_text, lambda x: "median " in x or "Error" in x)
        return float(text.split()[-1])
