"""Give the user a copy of the notebooks, and start JupyterLab on it."""

import json
import os
import re
import sys
from pathlib import Path

from relnb.catalogue import notebooks
from relnb.resources import NOTEBOOKS

_ANSWER = re.compile(r"<details>\s*<summary>Answer.*?</details>\n*", re.DOTALL)


def copy_notebooks(folder: Path, answers: bool = True) -> list[Path]:
    """Copy the notebooks into `folder`. Returns those left alone because they were edited."""
    kept = []
    for notebook in notebooks().values():
        target = folder / notebook.path.relative_to(NOTEBOOKS)
        whole = notebook.path.read_bytes()
        bare = _without_answers(whole)
        original = target.resolve() == notebook.path
        if original or (target.exists() and target.read_bytes() not in (whole, bare)):
            kept.append(target)
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(whole if answers else bare)
    return kept


def _without_answers(content: bytes) -> bytes:
    notebook = json.loads(content)
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = _ANSWER.sub("", "".join(cell["source"])).rstrip().splitlines(True)
    notebook["cells"] = [cell for cell in notebook["cells"] if cell["source"]]
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode("utf-8")


def start_lab(folder: Path, port: int | None, browser: bool) -> None:
    """Serve `folder` until Ctrl-C, on loopback only and behind Jupyter's token."""
    from jupyterlab.labapp import LabApp

    start = next(iter(notebooks().values())).path.name
    options = [
        f"--ServerApp.root_dir={folder.resolve()}",
        "--ServerApp.ip=127.0.0.1",
        f"--LabApp.default_url=/lab/tree/{start}",
        "--LabApp.extension_manager=readonly",  # the default one goes online at each start
    ]
    if port is not None:
        options.append(f"--ServerApp.port={port}")
    if not browser:
        options.append("--no-browser")
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in most containers
        options.append("--allow-root")
    # Kernels should find this environment first, though it may never have been activated.
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    LabApp.launch_instance(argv=options)
