"""For `make bench`: installs the peers into this Python's environment, and runs every benchmark in its own process."""

import os
import platform
import subprocess
import sys
import tomllib
from pathlib import Path

import psutil
from _harness import release

HERE = Path(__file__).parent


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.processor() or platform.machine()}, {os.cpu_count()} logical cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, load {psutil.getloadavg()[0]:.1f}\n"
        f"Python {platform.python_version()}, {', '.join(map(release, ('machdyn', 'numpy', 'scipy', 'numba')))}, "
        f"OPENBLAS_NUM_THREADS {os.environ.get('OPENBLAS_NUM_THREADS', 'not set')}"
    )


def fails(*arguments):
    return subprocess.run([sys.executable, *arguments]).returncode != 0


def main():
    peers = tomllib.loads((HERE.parent / "pyproject.toml").read_text())["project"]["optional-dependencies"]["bench"]
    # One at a time, so that a peer with no wheel for this system costs only its own rows.
    faults = [f"Could not install {peer}." for peer in peers if fails("-m", "pip", "install", "--quiet", peer)]
    print(hardware())
    for script in sorted(HERE.glob("[a-z]*.py")):
        print(f"\n{script.name}", flush=True)
        if fails(script):
            faults.append(f"Could not run all of {script.name}.")
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
