"""Every panel, from a change of value to the finished PNG, beside `ipywidgets.interact`.

Both sides call the panel's own drawing function. `interact` makes a new figure for each value and
shows it through the inline backend, as it does in a notebook.
"""

import json
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ipywidgets
import nbformat
import numpy as np
import papermill
from IPython import get_ipython

from benchmarks.timing import Ratio
from relnb.catalogue import notebooks
from relnb.views import Panel, Slider

MOVES = 12


def measure() -> Iterator[Ratio]:
    for name, notebook in notebooks().items():
        with tempfile.TemporaryDirectory() as folder:
            result = Path(folder, "times.json")
            book = nbformat.read(notebook.path, 4)
            last = f"from benchmarks.sliders import time_panels; time_panels({str(result)!r})"
            book.cells.append(nbformat.v4.new_code_cell(last))
            papermill.execute_notebook(
                book, None, cwd=Path(__file__).parents[1], progress_bar=False
            )
            for label, ours, theirs in json.loads(result.read_text(encoding="utf-8")):
                detail = f"{1000 * ours:.0f} ms against {1000 * theirs:.0f} ms"
                yield Ratio(f"{name}, {label}: speed over interact", theirs / ours, detail, 3)


def time_panels(path: str) -> None:
    """Runs in the notebook's kernel. Writes the median seconds per move of each side."""
    shown = get_ipython().user_ns["Out"].values()
    panels = [panel for panel in shown if isinstance(panel, Panel) and not panel.slow]
    rows = [[f"panel {i}", *_time_panel(panel)] for i, panel in enumerate(panels, 1)]
    Path(path).write_text(json.dumps(rows), encoding="utf-8")


def _time_panel(panel: Panel) -> tuple[float, float]:
    import matplotlib.pyplot as plt

    def redraw(move: int) -> None:
        panel.draw(panel.layout(plt.figure(figsize=panel.size)), **panel.arguments())
        plt.show()

    panel.widget()
    trigger = ipywidgets.IntText()
    ipywidgets.interact(redraw, move=trigger)
    rng = np.random.default_rng(0)
    sliders = [control for control in panel.controls if isinstance(control, Slider)]
    controls = sliders or panel.controls
    ours, theirs = [], []
    for move in range(10 * MOVES):
        control = controls[move % len(controls)]
        value = _another_value(control, panel.values[control.name], rng)
        start = time.perf_counter()
        panel.inputs[control.name].value = value
        middle = time.perf_counter()
        if "Not drawn" in panel.caption.value:
            panel.reset()
            continue
        # The peer goes second, so any cache in the drawing function works for it, not for us.
        trigger.value += 1
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
        if len(ours) == MOVES:
            break
    return statistics.median(ours), statistics.median(theirs)


def _another_value(control: Any, present: Any, rng: np.random.Generator) -> Any:
    """For a slider, a jump of 5 to 15% of its range towards the middle."""
    if not isinstance(control, Slider):
        return next(end for end in control.ends() if end != present)
    log = control.log and present > 0
    low, at, high = (np.log if log else np.array)([control.low, present, control.high])
    jump = rng.uniform(0.05, 0.15) * (high - low)
    if isinstance(control.low, int) and not log:
        jump = max(1, round(jump))
    to = at + (jump if at < (low + high) / 2 else -jump)
    return float(np.exp(to)) if log else to.item()
