"""Derivation beside C programs that apply the same rule in place: `python benchmarks/derivation.py [PART...]`.

The parts are `twins`, `one_core`, `scales`, `scaling`, `largest`, `axis` and `matching`. A run is a process of its own, so that
its peak memory is. It takes turns with its baseline, and each figure is the median and the range of five such pairs.
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from math import log10
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from figures import spread

if TYPE_CHECKING:
    from phytomer import Model

RUNS = 5
TWINS = Path(__file__).parent / "twins"
WORKLOADS = {"greenlab": 30, "sierpinski": 13, "snowflake": 10}
PATTERNS = {
    "greenlab": "b:Bud",
    "sierpinski": "p:Corner -east-> Corner -northwest-> Corner -southwest-> p",
    "snowflake": "f:F",
}
SINGLE_SCALE = ("one_scale", "one_scale_with_lists")
AXIS_RULES = (
    "Bud ==> Internode Bud;",
    "b:Bud ==> [Internode] Internode b;",
    "a:Axis Bud ==> a Internode Bud;",
    "i:Internode Bud ==> i Internode Bud; Bud ==> Internode Bud;",
)
# Steps that differ by about ten times in size.
SIZES = {"greenlab": (17, 30), "sierpinski": (11, 13), "snowflake": (8, 10), "three_scales": (16, 19)}
# Run in a process of its own just before each timing, C's too. A virtual machine gives free memory back to its host within
# seconds, and whoever touches it next waits ten times as long. Else a run's time depends on the run before it.
TOUCH_MEMORY = """import mmap, sys
memory = mmap.mmap(-1, int(sys.argv[1]) << 20, mmap.MAP_PRIVATE)
if hasattr(mmap, "MADV_HUGEPAGE"):
    memory.madvise(mmap.MADV_HUGEPAGE)
memory[::4096] = bytes(len(memory) // 4096)
"""


class Run(NamedTuple):
    derive: float
    scene: float
    nodes: int
    created: int
    megabytes: float  # at the peak of the derivation
    idle_megabytes: float  # before the first step


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def touch_memory(name: str, steps: int) -> None:
    """More than the run takes. Only `largest` goes beyond the sizes that are listed."""
    is_listed = name not in SIZES or steps <= max(SIZES[name])
    subprocess.run([sys.executable, "-c", TOUCH_MEMORY, "1200" if is_listed else "4000"], check=True)


def measure(name: str, steps: int) -> Run:
    import phytomer

    model = phytomer.load(TWINS / f"{name}.rgg", max_memory=12 << 30)
    touch_memory(name, steps)
    idle, start = peak_megabytes(), time.perf_counter()
    model.step(steps)
    grown, peak = time.perf_counter(), peak_megabytes()
    model.scene()
    return Run(
        grown - start, time.perf_counter() - grown, model.node_count, model.eval("new Node().getId()"), peak, idle
    )


def ours(name: str, steps: int) -> Run:
    return Run(*json.loads(subprocess.check_output([sys.executable, __file__, "--measure", name, str(steps)])))


def in_c(name: str, steps: int) -> tuple[float, int]:
    """The time, and the nodes."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["cc", "-O2", TWINS / f"{name}.c", "-o", f"{folder}/twin"], check=True)
        touch_memory(name, steps)
        seconds, nodes = subprocess.check_output([f"{folder}/twin", str(steps)]).split()[:2]
    return float(seconds), int(nodes)


def twins() -> None:
    for name, steps in WORKLOADS.items():
        ours(name, steps)  # fills the cache
        pairs = [(in_c(name, steps), ours(name, steps)) for _ in range(RUNS)]
        (_, nodes), last = pairs[-1]
        assert last.nodes == nodes + 1, "the twin builds another graph"
        print(
            f"{name} {steps}: {last.nodes:,} nodes in {spread(run.derive for _, run in pairs)} s, "
            f"C {spread(c[0] for c, _ in pairs)} s: {spread(run.derive / c[0] for c, run in pairs)} times (target: 2); "
            f"{last.megabytes:.0f} MB; scene {spread(run.scene / run.derive for _, run in pairs)} of derivation (target: 2)"
        )


def one_core() -> None:
    """On Linux, where a process can be held to one."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    print("held to one core:")
    twins()
    os.sched_setaffinity(0, cores)


def scales() -> None:
    names = ("three_scales", *SINGLE_SCALE)
    rounds = [[run.derive / run.created * 1e9 for run in (ours(name, 19) for name in names)] for _ in range(RUNS)]
    print(f"a million organs: {spread((each[0] for each in rounds), 0)} ns a node created at three scales")
    for place, name in enumerate(SINGLE_SCALE, 1):
        print(f"    {spread(each[0] / each[place] for each in rounds)} times {name} (target: 1.5)")


def scaling() -> None:
    """Steps cannot give exactly ten times the size, so ratios are carried to that along their power law."""
    for name, sizes in SIZES.items():
        pairs = [[ours(name, steps) for steps in sizes] for _ in range(RUNS)]
        small, large = pairs[-1]
        power = 1 / log10(large.nodes / small.nodes)
        memory = (large.megabytes - large.idle_megabytes) / max(small.megabytes - small.idle_megabytes, 1)
        print(
            f"{name}, {small.nodes:,} to {large.nodes:,} nodes: ten times the size takes "
            f"{spread(((b.derive / a.derive) ** power for a, b in pairs), 1)} times the time (target: 13) "
            f"and {memory**power:.1f} times the memory (target: 11)"
        )


def largest() -> None:
    pairs = [(ours("sierpinski", 13), ours("sierpinski", 15)) for _ in range(RUNS)]
    c_ratios = [in_c("sierpinski", 15)[0] / in_c("sierpinski", 13)[0] for _ in range(RUNS)]
    last = pairs[-1][1]
    print(
        f"sierpinski 15: {last.nodes:,} nodes in {spread((b.derive for _, b in pairs), 1)} s and {last.megabytes:.0f} MB; "
        f"nine times the nodes of step 13 take {spread((b.derive / a.derive for a, b in pairs), 1)} times the time, "
        f"and {spread(c_ratios, 1)} in C"
    )


def axis() -> None:
    """One bud grows for many steps under a type graph, by rules of several shapes."""
    import phytomer

    source = (TWINS / "three_scales.rgg").read_text().partition("public void run")[0]
    for rule in AXIS_RULES:
        texts = (f"{source} public void run() {{ for (apply({length})) [ {rule} ] }}" for length in (10**5, 10**6))
        models = [phytomer.compile(text) for text in texts]
        rounds = [[derived(model.reset()) for model in models] for _ in range(RUNS)]
        print(
            f"{rule:70} ten times the length takes {spread((b / a for a, b in rounds), 1)} times the time (target: 13)"
        )


def derived(model: Model) -> float:
    """The seconds that one more step takes."""
    before = model.seconds.get("derive", 0)
    return model.step().seconds["derive"] - before


def matching() -> None:
    """What a second core could save at best: half of the time that the last step spends on finding its matches."""
    import phytomer

    for name, steps in WORKLOADS.items():
        model = phytomer.load(TWINS / f"{name}.rgg").step(steps - 1)
        for _ in range(2):  # the first compiles the line
            before = model.seconds.get("eval", 0)
            model.count(PATTERNS[name])
        print(f"{name}: matching is {(model.seconds['eval'] - before) / derived(model):.0%} of step {steps}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]))))
    else:
        parts = {part.__name__: part for part in (twins, one_core, scales, scaling, largest, axis, matching)}
        for chosen in sys.argv[1:] or parts:
            parts[chosen]()
