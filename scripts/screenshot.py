"""Makes docs/images/explorer.png from the running app. With --time, also times the live share update."""

import argparse
import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "explorer.png"
FLEXOR = [sys.executable, "-c", "from flexor_nb._cli import main; main()"]

# Milliseconds from moving a slider until the page has the new ESS, and until it has the new Love plot.
MOVE_A_SHARE = """async (slider, value) => {
    const read = () => [
        document.querySelector(".fx-tile strong").textContent,
        document.querySelector(".fx-chart-view svg"),
    ];
    const before = read();
    const start = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event("input", { bubbles: true }));
    const changed = async (part) => {
        while (read()[part] === before[part]) await new Promise(requestAnimationFrame);
        return performance.now() - start;
    };
    return Promise.all([changed(0), changed(1)]);
}"""


@contextmanager
def app() -> Iterator[str]:
    with subprocess.Popen([*FLEXOR, "app", "--no-browser"], stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout and re.search(r"http://\S+", process.stdout.readline())
            if not address:
                sys.exit("The app did not start.")
            yield address[0]
        finally:
            process.send_signal(signal.SIGINT)


def time_shares(page: Page) -> None:
    page.get_by_role("tab", name="Check").click()
    page.locator(".fx-chart-view svg", has_text="Balance between").wait_for()
    page.get_by_text("Move a share").click()
    slider = page.get_by_label("Share of group yes")
    times = [slider.evaluate(MOVE_A_SHARE, value) for value in range(20, 60, 2)]
    for part, taken in zip(("ESS and imbalance", "Love plot"), zip(*times, strict=True), strict=True):
        print(f"{part}: median {statistics.median(taken):.0f} ms, slowest {max(taken):.0f} ms")
    print(f"{len(times)} moves on {os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time", action="store_true")
    options = parser.parse_args()
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with app() as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 900, "height": 1200}, device_scale_factor=1.5)
        page.set_default_timeout(120_000)
        page.goto(address)
        page.get_by_role("button", name="Open the example").click()
        page.get_by_role("button", name="See the answer").click()
        page.locator(".fx-chart-view svg").wait_for()
        expect(page.locator(".fx-status")).to_have_attribute("data-state", "ready")
        page.mouse.move(0, 0)
        page.locator(".fx-explorer").screenshot(path=PICTURE)
        print(f"Wrote docs/images/{PICTURE.name}")
        if options.time:
            time_shares(page)
        browser.close()


if __name__ == "__main__":
    main()
