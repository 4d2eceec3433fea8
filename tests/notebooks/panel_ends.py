"""Runs as the last cell of a notebook: sets every control of its panels to both ends."""

import shlex

import numpy as np
from IPython import get_ipython

from relnb.report import plan_runs
from relnb.views import Panel


def _check_picture(panel, place):
    if "Not drawn" in panel.caption.value:
        assert panel.picture.value, f"{place}: the last picture is gone"
        return
    axes = panel.canvas.figure.axes
    assert all(ax.has_data() or ax.texts for ax in axes), f"{place}: an empty plot"
    assert np.isfinite([ax.get_xlim() + ax.get_ylim() for ax in axes]).all(), place
    # A setting that can be drawn is one that the printed command accepts.
    words = shlex.split(panel.command())
    plan_runs([words[2]], list(zip(words[4::3], words[5::3], strict=True)))


def _try_ends(panel):
    panel.widget()
    assert "Not drawn" not in panel.caption.value, panel.caption.value
    pictures = {bytes(panel.picture.value)}
    # Slow work gets two runs, with all controls low and all high.
    groups = [panel.controls] if panel.slow else [[control] for control in panel.controls]
    for group in groups:
        for ends in zip(*(control.ends() for control in group), strict=False):
            for control, end in zip(group, ends, strict=True):
                panel.inputs[control.name].value = end
            if panel.slow:
                panel.refresh()
            _check_picture(panel, f"{group[0].name} = {ends[0]}")
            pictures.add(bytes(panel.picture.value))
        panel.reset()
    assert len(pictures) > 1, "no control changes the picture"


_panels = [shown for shown in get_ipython().user_ns["Out"].values() if isinstance(shown, Panel)]
for _panel in _panels:
    _try_ends(_panel)
print(len(_panels), "panels")
