"""`flexor app`, as the command starts it."""

import json
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

import flexor_nb as fx
from flexor_nb._widgets import app

FLEXOR = [sys.executable, "-c", "import sys; from flexor_nb._cli import main; sys.exit(main())"]
RAW = Path(__file__).parent.parent / "files" / "smoking_raw.csv"


@pytest.fixture
def served():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [*FLEXOR, "app", str(RAW), "--no-browser", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(rf"http://127\.0\.0\.1:{port}/\?token=\w{{48}}", process.stdout.readline())
            yield address[0], psutil.Process(process.pid)
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


def test_the_app_opens_a_file_takes_an_upload_and_needs_its_token(served, new_page, smoking, tmp_path):
    address, server = served
    stranger = new_page()
    for wrong in (address.partition("?")[0], address + "0"):
        stranger.goto(wrong)
        assert "/login" in stranger.url

    page = new_page()
    page.goto(address)
    expect(page.get_by_text("smoking_raw.csv · 823 rows")).to_be_visible()
    (kernel,) = (each.cmdline() for each in server.children() if "ipykernel_launcher" in each.cmdline())
    assert json.loads(Path(kernel[-1]).read_text())["transport"] == "ipc"
    assert {each.laddr.ip for each in server.net_connections() if each.status == "LISTEN"} == {"127.0.0.1"}

    # Larger than the server takes in one message.
    large = tmp_path / "large.csv"
    smoking.assign(comment="x" * 13_000).to_csv(large, index=False)
    page.get_by_role("tab", name="Data").click()
    page.get_by_label("Upload data").set_input_files(large)
    expect(page.get_by_text("large.csv · 823 rows · 18 columns")).to_be_visible()
    for name in ("age as covariate", "birthweight_g as outcome"):
        page.get_by_role("button", name=name).click()
    page.get_by_role("tab", name="Share").click()
    with page.expect_download() as started:
        page.get_by_role("button", name="As PDF").click()
    assert started.value.suggested_filename == "report.pdf"
    assert started.value.path().read_bytes().startswith(b"%PDF")

    # Reloading asks first, and staying keeps the kernel.
    with page.expect_event("dialog") as asked:
        page.evaluate("setTimeout(() => location.reload())")
    asked.value.dismiss()
    page.get_by_role("tab", name="Columns").click()
    expect(page.get_by_role("heading", name="Say what each column is")).to_be_visible()

    # The kernel holds the data, so it ends with its page.
    kernels = [each for each in server.children() if "ipykernel_launcher" in each.cmdline()]
    # Really leaving would cancel the request while the test's network guard still holds it.
    with page.expect_response(re.compile("/api/shutdown/")) as answered:
        page.evaluate("dispatchEvent(new Event('pagehide'))")
    assert answered.value.status == 204
    assert psutil.wait_procs(kernels, timeout=60)[1] == []

    # With no kernel, the page itself says that what it shows may be out of date.
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_text("Python has not answered")).to_be_visible()
    expect(page.locator(".fx-counts")).to_have_css("opacity", "0.4")


def test_a_taken_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        ended = subprocess.run(
            [*FLEXOR, "app", "--no-browser", "--port", port], capture_output=True, text=True
        )
    assert ended.returncode != 0
    assert f"Port {port} is in use" in ended.stderr


def test_a_bad_file_is_refused_before_serving(tmp_path):
    (tmp_path / "empty.csv").touch()
    with pytest.raises(fx.DataError, match=r"empty\.csv"):
        app.serve(tmp_path / "empty.csv", None, False)


def test_kernels_without_a_page_are_ended_and_those_with_one_are_not(tmp_path):
    from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager

    manager = AsyncMappingKernelManager(config=app._settings(tmp_path / "explorer.ipynb", None, "token"))
    assert 0 < manager.cull_interval < manager.cull_idle_timeout
    assert not manager.cull_connected


def test_voila_still_has_the_methods_that_the_app_replaces():
    from voila.app import Voila

    assert {"load_config_file", "launch_browser", "exit"} <= set(dir(Voila))
