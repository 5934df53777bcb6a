"""Compiles the optional kernel when a wheel is built. Without Linux and a C++ compiler, the wheel is pure Python."""

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE, KERNEL = "sumo_ann/control/link/_kernel.cpp", "sumo_ann/control/link/_kernel.abi3.so"


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if sys.platform != "linux":
            return
        fresh = Path(self.root, f"{KERNEL}.new")  # a running process may have the old one mapped
        options = ["-O2", "-std=c++17", "-shared", "-fPIC", "-s", f"-I{sysconfig.get_path('include')}"]
        command = [*shlex.split(os.environ.get("CXX", "c++")), *options, SOURCE, "-o", str(fresh)]
        try:
            subprocess.run(command, cwd=self.root, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernel was not compiled, so runs will be slower ({error}).")
            return
        fresh.replace(Path(self.root, KERNEL))
        build_data["artifacts"].append(KERNEL)
        build_data.update(pure_python=False, tag=f"cp311-abi3-{sysconfig.get_platform().replace('-', '_')}")
