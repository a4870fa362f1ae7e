"""What a new process pays before its first result.

import: `import machdyn`, beside the libraries that a hand-written model would import.
compile: first uses with an empty Numba cache, one after another in one process. Each is timed with its run.
"""

import os
import subprocess
import sys
import tempfile

from _harness import Side, compare, limit, main

FIRST_USES = {
    "simulation": "md.simulate(circular_saw.machine, circular_saw.cycle)['blade.speed']",
    "stiff run": "md.simulate(circular_saw.machine, circular_saw.cycle, method='stiff')",
    "linkage": "md.kinematics(md.four_bar('bar', crank=1, coupler=3.5, rocker=2.5, ground=3), angle=[1, 2])['B.ax']",
}


def python(code, *options, **environment):
    command = [sys.executable, *options, "-c", code]
    # An installed package has its bytecode, so an editable one must be allowed to write it.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    result = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)
    if result.returncode:
        raise RuntimeError(result.stderr)
    return result


class Import(Side):
    """`run` is an import statement. It is timed inside its process, without the interpreter's own start."""

    def seconds(self):
        return float(python(f"from time import perf_counter as now; t = now(); {self.run}; print(now() - t)").stdout)

    def profile(self):
        packages = {}
        for line in python(self.run, "-X", "importtime").stderr.splitlines()[1:]:
            own, _, module = line.removeprefix("import time:").split("|")
            package = module.strip().partition(".")[0]
            packages[package] = packages.get(package, 0) + int(own)
        slowest = sorted(packages, key=packages.get, reverse=True)[:8]
        return "\n".join(f"{packages[name] / sum(packages.values()):8.0%}  {name}" for name in slowest)


def importing():
    others = "numpy, scipy.integrate, networkx"
    compare("import machdyn", Import("import machdyn"), Import(f"import {others}", name=others), 1, budget=10)


def compiling():
    code = ["from time import perf_counter as now", "import machdyn as md", "from machdyn.models import circular_saw"]
    code += [f"t = now(); {use}; print('seconds', now() - t)" for use in FIRST_USES.values()]
    with tempfile.TemporaryDirectory() as folder:
        lines = python("\n".join(code), NUMBA_CACHE_DIR=folder).stdout.splitlines()
    seconds = [float(line.split()[1]) for line in lines if line.startswith("seconds ")]
    for name, spent in zip(FIRST_USES, seconds, strict=True):
        limit(f"One-time compile, first {name}", spent, 30)
    limit("One-time compile, all three", sum(seconds), 30)


if __name__ == "__main__":
    main(__doc__, {"import": importing, "compile": compiling})
