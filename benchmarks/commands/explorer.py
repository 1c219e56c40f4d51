"""The explorer's redraw in Chromium, over a fresh `compare` of the same curve."""

import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator

from playwright.sync_api import Page, sync_playwright

from benchmarks.harness import Row, command
from codedcache.explorer.answers import STARTS

# Set a control, and time the page until the rate curves reach the last point, and until it rests.
_MOVE = """([id, value]) => new Promise((resolve) => {
  const main = document.querySelector("main");
  const control = document.getElementById(id);
  const start = performance.now();
  const curve = () => document.querySelector("#curve .multicast");
  const old = curve();
  let rates;
  new MutationObserver((_, observer) => {
    const now = (performance.now() - start) / 1000;
    if (curve() !== old && curve().points.length > 18) rates ??= now;
    if (main.ariaBusy === "true") return;
    observer.disconnect();
    resolve([rates, now]);
  }).observe(main, { childList: true, subtree: true, attributeFilter: ["aria-busy"] });
  control.value = value;
  control.onchange();
})"""
_STEPS = {"cache": "3", "zipf": "1.6", "users": "8", "scheme": "symmetric", "delivery": "trimmed"}


def _redraw(page: Page, control: str, value: str, after_a_pause: bool) -> list[float]:
    ratios = []
    start = page.url
    for _ in range(3):
        page.goto(start)
        page.wait_for_selector("[data-looked-ahead]" if after_a_pause else "[aria-busy=false]")
        seconds = page.evaluate(_MOVE, [control, value])
        line = page.inner_text("#command").splitlines()[1].removeprefix("codedcache ")
        page.goto("about:blank")  # so that it does not work beside the command
        fresh = command(line).seconds
        ratios.append([one / fresh for one in seconds])
    page.goto(start)
    return [statistics.median(column) for column in zip(*ratios, strict=True)]


def measure() -> Iterator[Row]:
    line = [sys.executable, "-m", "codedcache", "explore", "--port", "0", "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as server:
        try:
            address = next(x for x in server.stderr.readline().decode().split() if "://" in x)
            yield from _rows(address + "?" + STARTS["The paper's default"])
        finally:
            server.terminate()


def _rows(address: str) -> Iterator[Row]:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(120_000)
        page.goto(address)
        for control, value in _STEPS.items():
            _, whole = _redraw(page, control, value, after_a_pause=True)
            yield (
                f"explorer, {control} to {value} after a pause: redraw / compare",
                whole,
                "<=",
                0.1,
            )
        rates, whole = _redraw(page, "zipf", "0.7", after_a_pause=False)
        yield "explorer, a jump of zipf: the rate curves / compare", rates, "<=", 0.1
        yield "explorer, a jump of zipf: the bound too / compare", whole, "<=", 0.1
