"""The notebooks as a user meets them: `relnb lab` on loopback, in a real Chromium."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import suppress

import pytest

from relnb.catalogue import notebooks
from relnb.resources import NOTEBOOKS

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

PATIENCE = 400_000  # ms; the Bayesian notebook compiles its model on a cold machine


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("RELNB_BROWSER", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("no Chromium on PATH; install it, or set RELNB_BROWSER to its program")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    """The address and token that `relnb lab` prints."""
    home = tmp_path_factory.mktemp("lab")
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTERLAB_WORKSPACES_DIR"]
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["relnb", "lab", home / "my notebooks", "--no-browser", "--port", str(port)]
    with (home / "log").open("wb") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", *command],
            env=os.environ | {name: str(home / name) for name in folders},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        for _ in range(600):
            text = (home / "log").read_text(encoding="utf-8", errors="replace")
            if found := re.search(r"(http://127\.0\.0\.1:\d+)/\S*token=(\w{20,})", text):
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
            time.sleep(0.2)
        assert found, text
        yield found.groups()
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(30)
        server.kill()


@pytest.fixture
def open_notebook(browser, lab):
    address, token = lab
    page = browser.new_page(viewport={"width": 1300, "height": 900})
    page.set_default_timeout(90_000)

    def open_notebook(name):
        path = notebooks()[name].path.relative_to(NOTEBOOKS).as_posix()
        page.goto(f"{address}/lab/workspaces/{name}/tree/{path}?token={token}&reset")
        page.get_by_text("| Idle").wait_for()
        run_all(page)
        return page

    yield open_notebook
    for kernel in page.request.get(f"{address}/api/kernels?token={token}").json():
        page.request.delete(f"{address}/api/kernels/{kernel['id']}?token={token}")
    page.close()


def run_all(page):
    last = page.locator(".jp-CodeCell .jp-InputPrompt").last
    before = last.text_content()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu [data-command="runmenu:run-all"]').click()
    finished = last.filter(has_text=re.compile(r"\d"), has_not_text=before)
    errors = page.locator('[data-mime-type="application/vnd.jupyter.error"], .jp-mod-error')
    errors = errors.or_(page.locator(".jp-OutputArea-output", has_text="Traceback"))
    finished.or_(errors).first.wait_for(state="attached", timeout=PATIENCE)
    assert errors.all_text_contents() == []


def test_the_server_asks_for_its_token(lab):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="403"):
        direct.open(f"{lab[0]}/api/contents", timeout=30)


@pytest.mark.parametrize("name", notebooks())
def test_run_all_then_move_a_slider_of_each_panel(open_notebook, name):
    page = open_notebook(name)
    panels = page.locator(".relnb-panel")
    count = notebooks()[name].path.read_text(encoding="utf-8").count("Panel(")
    expect(panels).to_have_count(count, timeout=60_000)
    moved = 0
    for panel in panels.all():
        panel.get_by_role("button", name="Show the report command").click()
        command = panel.locator("code").text_content()
        if notebooks()[name].is_study:  # showing a slider must not round the paper's value
            assert command == f"relnb report {name}"
        slider = panel.locator(".noUi-base").first
        if not slider.count() or panel.get_by_role("button", name="Run", exact=True).count():
            continue
        slider.scroll_into_view_if_needed()
        picture = panel.locator("img")
        before = picture.get_attribute("src")
        width = slider.bounding_box()["width"]
        at = panel.locator(".noUi-handle").first.bounding_box()["x"] - slider.bounding_box()["x"]
        slider.click(position={"x": at + width * (0.25 if at < width / 2 else -0.25), "y": 2})
        # The address of the picture changes only when its bytes do.
        expect(picture).not_to_have_attribute("src", before, timeout=60_000)
        panel.get_by_role("button", name="Show the report command").click()
        assert panel.locator("code").text_content().startswith(f"relnb report {name} -p")
        assert panel.locator("code").text_content() != command
        moved += 1
    assert moved
    assert page.locator(".jp-OutputArea-output", has_text="Traceback").count() == 0


def test_a_workbench_reads_an_upload_and_saves_a_table(open_notebook, tmp_path):
    tree = tmp_path / "پمپ 1.dft"
    tree.write_text('toplevel T; T and "<b>" B; "<b>" lambda=1e-3; B lambda=2e-3;', "utf-8")
    page = open_notebook("fault-tree")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Upload your own file").click()
    chooser.value.set_files(tree)
    page.get_by_text("Saved as uploads/").wait_for()
    run_all(page)
    expect(page.get_by_text(f"Reading {tree.name}")).to_be_attached()
    tables = []
    for link in page.locator("a[download]").all():
        with page.expect_download() as download:
            link.click()
        tables.append(download.value.path().read_text(encoding="utf-8-sig"))
    assert any("<b>," in table for table in tables)
