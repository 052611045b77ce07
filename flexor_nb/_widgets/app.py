"""`flexor app`: the explorer alone, served by Voilà to this user on this machine."""

import html
import importlib.util
import json
import logging
import os
import secrets
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Any

import nbformat
from traitlets.config import Config

from flexor_nb._data.files import read_table
from flexor_nb._data.files.options import options_by_file
from flexor_nb._data.files.sources import as_source
from flexor_nb._messages.errors import FlexorError
from flexor_nb._resources import shipped_folder

TEMPLATE = "flexor"
_KERNEL = "flexor-app"
_SECONDS_TO_RECONNECT = 60


def template_folder() -> Path:
    """Put it on JUPYTER_PATH, and Voilà finds a page that needs no network."""
    return shipped_folder("templates") / "app"


def page(file: str | None, **reading: Any) -> object:
    """What the app's notebook shows."""
    from flexor_nb._widgets.data_files import DataFile, DataFiles
    from flexor_nb._widgets.explorer import Explorer

    if file is None:
        return Explorer()
    return Explorer(DataFiles([DataFile(file, None, reading)]))


def serve(file: Path | None, port: int | None, open_browser: bool, **reading: Any) -> int:
    """Serve until interrupted, and return the exit status."""
    if importlib.util.find_spec("voila") is None:
        raise FlexorError("The app needs Voilà. Install it with: pip install voila")
    if file is not None:
        read_table(file, **reading)  # a bad file is better refused here than in a page
        reading = options_by_file([as_source(file, "").place], **reading)[0].given()
    # Only its owner can enter this folder. /tmp, because a socket's path must be short.
    place = "/tmp" if os.name == "posix" and os.access("/tmp", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="flexor-", dir=place, ignore_cleanup_errors=True) as name:
        folder = Path(name)
        notebook = _write_notebook(folder, file, reading)
        _write_kernel(folder)
        places = [folder, template_folder(), os.environ.get("JUPYTER_PATH")]
        os.environ["JUPYTER_PATH"] = os.pathsep.join(str(each) for each in places if each)
        return _run_voila(notebook, port, open_browser)


def _write_notebook(folder: Path, file: Path | None, reading: dict[str, Any]) -> Path:
    code = f"from flexor_nb._widgets.app import page\n\npage({file and str(file.resolve())!r}, **{reading!r})"
    kernel = {"name": _KERNEL, "display_name": "Python", "language": "python"}
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell(code)], metadata={"title": "flexor_nb", "kernelspec": kernel}
    )
    path = folder / "app" / "explorer.ipynb"
    path.parent.mkdir()
    nbformat.write(notebook, path)
    return path


def _write_kernel(folder: Path) -> None:
    """The user's "python3" kernel may belong to an environment without flexor_nb."""
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    path = folder / "kernels" / _KERNEL / "kernel.json"
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps({"argv": command, "display_name": "Python", "language": "python"}))


def _settings(notebook: Path, port: int | None, token: str) -> Config:
    settings = Config()
    settings.Voila.update(
        ip="127.0.0.1",
        token=token,
        open_browser=True,
        connection_dir_root=str(notebook.parent.parent),
        log_level="ERROR",
        **({} if port is None else {"port": port, "port_retries": 0}),
    )
    settings.VoilaConfiguration.update(template=TEMPLATE, allow_template_override="NO", file_denylist=[".*"])
    # A closing page asks for its kernel to end, but browsers may drop the request. An open page's stays.
    settings.MappingKernelManager.update(
        cull_idle_timeout=_SECONDS_TO_RECONNECT, cull_interval=_SECONDS_TO_RECONNECT // 2, cull_busy=True
    )
    if os.name == "posix":
        # Any user of the machine can listen to a kernel's TCP ports, but not to a socket in our folder.
        settings.KernelManager.transport = "ipc"
    return settings


def _run_voila(notebook: Path, port: int | None, open_browser: bool) -> int:
    """In this process, so that the token is on no command line, where other users could read it."""
    from voila.app import Voila

    token = secrets.token_hex(24)
    logging.getLogger("tornado.general").setLevel(logging.ERROR)  # it warns of Jupyter's own ping settings

    class App(Voila):
        def load_config_file(self, *_: Any, **__: Any) -> None:
            """Settings made for other dashboards must not open this one to the network."""

        def launch_browser(self) -> None:
            address = f"http://127.0.0.1:{self.port}/?token={token}"
            print(
                f"The explorer is at {address}\nKeep that address to yourself. Ctrl+C stops it.", flush=True
            )
            if open_browser:
                _open(address, notebook.parent.parent)

        def exit(self, exit_status: Any = 0) -> None:
            raise FlexorError(f"Port {self.port} is in use, or not open to you. Choose another with --port.")

    app = App(config=_settings(notebook, port, token))
    app.initialize([str(notebook)])
    app.start()
    return 0


def _open(address: str, folder: Path) -> None:
    """Through a private file, which keeps the token off the browser's command line too."""
    doorway = folder / "open.html"
    doorway.write_text(f'<!DOCTYPE html><meta http-equiv="refresh" content="0;url={html.escape(address)}">')
    # Under WSL the browser is Windows's, to which a Linux path means nothing.
    target = address if "WSL_DISTRO_NAME" in os.environ else doorway.as_uri()
    threading.Thread(target=webbrowser.open, args=(target,), daemon=True).start()
