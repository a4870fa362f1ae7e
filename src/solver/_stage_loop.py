"""The loop over the stages of an explicit step, as LLVM text around a listing of a machine's rates.

`kernels._evaluate.quick_stages` calls it. For each stage from `first` up to `stop`, it adds the
weighted earlier `rows` to the states at `start`, and writes the rates there to the stage's own row.
Stage 0 has no weights, so it serves as a plain evaluation.

The listing may read the arguments, `%time`, the `%elapsed` part of the step, and `%state` followed
by the index of each state that is `summed`. Those sums are taken one by one, not as a vector: a
position then does not wait for the latest accelerations, and the processor overlaps the stages.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ._listing import Listing, MachineCode, Place, number
from .kernels._explicit import NODES, WEIGHTS

_STAGES, _EARLIER = np.nonzero(WEIGHTS)
_TABLES = {
    "nodes": ("double", [number(node) for node in NODES.tolist()]),
    "bounds": ("i64", np.searchsorted(_STAGES, range(len(NODES) + 1)).tolist()),
    "weights": ("double", [number(weight) for weight in WEIGHTS[_STAGES, _EARLIER].tolist()]),
    "earlier": ("i64", _EARLIER.tolist()),
}
_ARGUMENTS = """i8* %engine, double (i8*)* %read_laws, double* %memory, double* %signs, double* %levels,
    double* %start, double* %rows, i64 %stride, i64 %first, i64 %stop, double %t, double %h"""


def _table(name: str, kind: str, values: list[object]) -> str:
    return f"@{name} = private constant [{len(values)} x {kind}] [{', '.join(f'{kind} {x}' for x in values)}]"


def _look_up(result: str, table: str, index: str) -> str:
    kind, values = _TABLES[table]
    array = f"[{len(values)} x {kind}]"
    return f"""{result}.at = getelementptr {array}, {array}* @{table}, i64 0, i64 {index}
        {result} = load {kind}, {kind}* {result}.at"""


def stage_loop(listing: Listing, summed: list[int], results: list[str], has_laws: bool) -> MachineCode:
    def each(text: str, which: Iterable[int] = summed) -> str:
        return "\n".join(text.replace("#", str(i)) for i in which)

    def element(name: str, pointer: str) -> str:
        return f"{name}#.at = getelementptr double, double* {pointer}, i64 #\n{name}# = load double, double* {name}#.at"

    sums = "%sum# = phi double [0.0, %stage], [%more#, %term]"
    laws = "store double %time, double* %memory\ncall double %read_laws(i8* %engine)"
    parts = (
        *listing.declarations,
        *(_table(name, *table) for name, table in _TABLES.items()),
        f"define double @stages({_ARGUMENTS}) {{\nentry:",
        *listing.lines[Place.BEFORE],
        f"""br label %stage
        stage:
            %k = phi i64 [%first, %entry], [%next, %rates]
            %next = add i64 %k, 1
            {_look_up("%node", "nodes", "%k")}
            %elapsed = fmul contract double %node, %h
            %time = fadd contract double %t, %elapsed
            {laws if has_laws else ""}""",
        *listing.lines[Place.EARLY],
        f"""{_look_up("%low", "bounds", "%k")}
            {_look_up("%high", "bounds", "%next")}
            %is_plain = icmp eq i64 %low, %high
            br i1 %is_plain, label %rates, label %term
        term:
            %n = phi i64 [%low, %stage], [%later, %term]
            {each(sums)}
            {_look_up("%weight", "weights", "%n")}
            {_look_up("%j", "earlier", "%n")}
            %place = mul i64 %j, %stride
            %source = getelementptr double, double* %rows, i64 %place""",
        each(element("%rate", "%source")),
        each("%part# = fmul contract double %weight, %rate#\n%more# = fadd contract double %sum#, %part#"),
        """%later = add i64 %n, 1
            %is_last = icmp eq i64 %later, %high
            br i1 %is_last, label %rates, label %term
        rates:""",
        each(sums.replace("%sum", "%total")),
        each(element("%old", "%start")),
        each("%change# = fmul contract double %h, %total#\n%state# = fadd contract double %old#, %change#"),
        *listing.lines[Place.LATE],
        "%own = mul i64 %k, %stride\n%row = getelementptr double, double* %rows, i64 %own",
        each("%out# = getelementptr double, double* %row, i64 #", range(len(results))),
        *(f"store double {result}, double* %out{i}" for i, result in enumerate(results)),
        """%is_done = icmp eq i64 %next, %stop
            br i1 %is_done, label %done, label %stage
        done:
            ret double 0.0
        }""",
    )
    return MachineCode("\n".join(parts), "stages")
