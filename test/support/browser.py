"""`srs7 view` in a process of its own, and headless Chromium to use it as a person does."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from srs7_control.cli.viewer._viewer import _CAMERA, _FIELD_OF_VIEW, _FOCUS

_FLAGS = [
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
]
_PATIENCE = 300_000  # ms; a busy computer draws WebGL in software


@contextmanager
def chromium(width=1000, height=480):
    """Yield a page, or skip the test."""
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=_FLAGS, timeout=_PATIENCE)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(_PATIENCE)
        yield page
        browser.close()


@contextmanager
def srs7_view(*words):
    """Yield the viewer's address; afterwards Ctrl-C must end it cleanly."""
    pytest.importorskip("viser", reason="the extra `view` is not installed")
    command = [sys.executable, "-m", "srs7_control.cli", "view", "--port", "0", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://[\d.:]+", process.stdout.readline())[0]
            process.send_signal(signal.SIGINT)
            assert process.wait(120.0) == 0
        finally:
            process.kill()


def on_screen(page, point):
    """Return the pixel at which the untouched camera shows a point of the scene."""
    boxes = [canvas.bounding_box() for canvas in page.query_selector_all("canvas")]
    box = max(filter(None, boxes), key=lambda box: box["height"])
    ahead = np.subtract(_FOCUS, _CAMERA)
    right = np.cross(ahead, (0.0, 0.0, 1.0))
    axes = np.array([right, np.cross(ahead, right), ahead])
    x, y, depth = axes @ np.subtract(point, _CAMERA) / np.linalg.norm(axes, axis=1)
    scale = 0.5 * box["height"] / np.tan(0.5 * _FIELD_OF_VIEW) / depth
    return box["x"] + box["width"] / 2 + scale * x, box["y"] + box["height"] / 2 + scale * y


def drag(page, start, step):
    """Take what is at ``start`` in the scene with the mouse, and move it by ``step`` m."""
    page.mouse.move(*on_screen(page, start))
    page.mouse.down()
    page.mouse.move(*on_screen(page, np.add(start, step)), steps=2)
    page.mouse.up()
