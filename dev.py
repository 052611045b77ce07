"""The project's commands, on any system: python dev.py demo | test | lab. Each installs what it needs."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def run(*command: object, **environment: str) -> None:
    if status := subprocess.call(list(map(str, command)), cwd=ROOT, env=os.environ | environment):
        sys.exit(status)


def python_with(folder: str, extras: str = "", *packages: str) -> Path:
    """An environment's Python. The project is installed again whenever pyproject.toml has changed."""
    home = ROOT / folder
    python, ready = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python"), home / ".ready"
    if not ready.exists() or ready.stat().st_mtime < (ROOT / "pyproject.toml").stat().st_mtime:
        print(f"Installing into {folder} ...", flush=True)
        venv.create(home, with_pip=True, symlinks=os.name != "nt")
        run(python, "-m", "pip", "install", "--quiet", "--editable", f".{extras}", *packages)
        ready.touch()
    return python


def install() -> Path:
    return python_with(".venv", "[dev]")


def chromium() -> None:
    """The browser tests never skip, so they need one: the system's, Debian's, or else Playwright's own."""
    if any(map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))):
        return
    if shutil.which("apt-get") and os.geteuid() == 0:
        run("apt-get", "update", "-qq")
        run(
            "apt-get",
            "install",
            "-y",
            "-qq",
            "chromium",
            "fonts-liberation",
            DEBIAN_FRONTEND="noninteractive",
        )
    else:
        run(install(), "-m", "playwright", "install", "chromium")


def demo() -> None:
    run(python_with(".venv-demo"), "scripts/demo.py", PYTHONUTF8="1")


def test() -> None:
    chromium()
    run(install(), "-m", "pytest", "--numprocesses", "auto", "--maxprocesses", "4", "--dist", "loadfile")


def lab() -> None:
    python = python_with(".venv-lab", "[app,files,ml]")
    path = os.pathsep.join([str(python.parent), os.environ.get("PATH", "")])
    run(python, "-m", "jupyterlab", "tutorials/00-explorer.ipynb", PATH=path)


if __name__ == "__main__":
    commands = {command.__name__: command for command in (demo, test, lab, install, chromium)}
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("flexor_nb needs Python 3.11 or later.")
    if len(sys.argv) != 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]]()
