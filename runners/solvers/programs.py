"""Finding a solver that is a program of its own."""

import os
import re
import shutil
import subprocess
import sysconfig


def find_program(name: str, version_flag: str) -> tuple[str, str] | None:
    """Version and path: on PATH, else among the scripts of an environment that is not activated."""
    for folders in (os.environ.get("PATH", ""), sysconfig.get_path("scripts")):
        path = shutil.which(name, path=folders)
        if path is None:
            continue
        try:
            run = subprocess.run([path, version_flag], capture_output=True, text=True, timeout=20)
        except (OSError, subprocess.TimeoutExpired):
            continue
        if run.returncode == 0 and (version := re.search(r"\d+(\.\d+)+", run.stdout)):
            return version[0], path
    return None
