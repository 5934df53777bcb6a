"""The checkout's own virtual environment, on any system. It needs nothing but Python."""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str = "") -> None:
    """Make .venv and install the project in it, unless that is done."""
    sources = [ROOT / "pyproject.toml", *sorted((ROOT / "sumo_ann").rglob("*.cpp"))]
    compiler = shutil.which(os.environ.get("CXX", "c++")) or ""
    built_from = hashlib.sha256(b"".join(map(Path.read_bytes, sources)) + os.fsencode(compiler)).hexdigest().encode()
    stamp = VENV / f"installed-{extra or 'core'}"
    if stamp.exists() and stamp.read_bytes() == built_from:
        return
    python = os.environ.get("PYTHON") or sys.executable
    if not shutil.which(python) or subprocess.call([python, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"]):
        sys.exit("sumo-ann needs Python 3.11 or later. Run this with one, or set PYTHON to one.")
    print(f"Installing sumo-ann and SUMO into {VENV}", file=sys.stderr, flush=True)
    for command in (
        [python, "-m", "venv", VENV],
        [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f"{ROOT}[{extra}]" if extra else ROOT],
        [PYTHON, "-m", "compileall", "-q", ROOT / "sumo_ann"],  # as pip does for a wheel, for a quick start
        [PYTHON, "-m", "sumo_ann", "--version"],
    ):
        if code := subprocess.call(list(map(str, command)), stdout=sys.stderr):
            sys.exit(code)
    stamp.write_bytes(built_from)


def hand_over(*arguments: str) -> None:
    """End by running the environment's Python."""
    command = [str(PYTHON), *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Windows has no exec. The child gets Ctrl-C too, and ends in order
    sys.exit(subprocess.call(command))
