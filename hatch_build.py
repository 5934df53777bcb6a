"""Compiles the optional kernels when a wheel is built. Without Linux and a C++ compiler, the wheel is pure Python."""

import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

OPTIONS = (
    "-std=c++17", "-shared", "-fPIC", "-s", "-O3", "-fopenmp-simd",
    "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off",  # vectorise, and still round as IEEE 754 says
)  # fmt: skip


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        compiler = [*shlex.split(os.environ.get("CXX", "c++")), *OPTIONS, f"-I{sysconfig.get_path('include')}"]
        for source in Path(self.root, "sumo_ann").rglob("*.cpp") if sys.platform == "linux" else ():
            fresh = source.with_suffix(".new.so")  # a running process may have the old one mapped
            try:
                subprocess.run([*compiler, source, "-o", fresh], check=True)
            except (OSError, subprocess.CalledProcessError) as error:
                self.app.display_warning(f"{source.name} was not compiled, so runs will be slower ({error}).")
                continue
            build_data["artifacts"].append(str(fresh.replace(source.with_suffix(".abi3.so")).relative_to(self.root)))
            build_data.update(pure_python=False, tag=f"cp311-abi3-{sysconfig.get_platform().replace('-', '_')}")
