"""How long a modeller waits: the first run, a warm run, and compiling a new and an edited model.

`latency.py PROJECT` instead edits a project's methods, one after the other, in a copy and with a cache of its own.
"""

from __future__ import annotations

import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from uuid import uuid4

from figures import spread

import phytomer

SMALL = [sys.executable, "-m", "phytomer", "run", str(Path(__file__).parent / "twins" / "snowflake.rgg")]
METHOD = re.compile(r"^[\t a-z]*\b(?:void|float|double|int|boolean) \w+ ?\([\w\s,]*\)\s*\{", re.MULTILINE)
SPECIES = """
const float ANGLE# = 30 + #;
module Bud#(int order, float vigour) extends Sphere(0.1) { { setShader(GREEN); } }
module Leaf#(super.length) extends Parallelogram(length, 0.5 * length) { int age; float carbon; }
module Wood#(super.length) extends F(length, 0.02) {
    float load() { return sum((* this (-->)* Leaf# *).carbon); }
}
static float gain#(float light, int age) {
    float rate = 0;
    for (int hour = 0; hour < 24; hour++) {
        float sun = light * Math.max(0, Math.sin(hour * Math.PI / 24));
        rate += sun / (sun + 200) * Math.exp(-0.1 * age);
    }
    return rate;
}
void grow#() [
    Bud#(order, vigour), (vigour > 0.1) ==>
        Wood#(vigour) RH(137.5) [RL(70) Leaf#(0.2)]
        if (order < 3 && probability(0.6)) ([RU(ANGLE#) Bud#(order + 1, 0.6 * vigour)])
        RV(-0.05) Bud#(order, 0.9 * vigour);
    leaf:Leaf#, (leaf.age > 4) ==>> ;
    leaf:Leaf# ::> {
        leaf[age] :+= 1;
        leaf[carbon] :+= gain#(100 * location(leaf).z, leaf.age);
    }
    wood:Wood# ::> wood[diameter] := 0.02 + 0.001 * Math.sqrt(wood.load());
]
void report#() {
    println("species #: " + count((* Leaf# *)) + " leaves, " + max(location((* Bud# *)).z) + " m");
}"""


def seconds(command: list[str], repeats: int = 7, **variables: str) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)
        times.append(time.perf_counter() - start)
    return min(times)


def new_model(species: int) -> str:
    """No part of it is in the cache."""
    names = [f"{uuid4().int % 1000 + 1000 * n}" for n in range(species)]
    steps = " ".join(f"grow{n}(); report{n}();" for n in names)
    buds = " ".join(f"[Bud{n}(0, 1)]" for n in names)
    body = "".join(SPECIES.replace("#", n) for n in names)
    return f"{body}\nprotected void init() [ Axiom ==> {buds}; ]\npublic void run() {{ {steps} }}"


def compiling(source: str | Path) -> float:
    start = time.perf_counter()
    (phytomer.load(source, start=False) if isinstance(source, Path) else phytomer.compile(source, start=False)).close()
    return time.perf_counter() - start


def edit_project(original: Path, folder: Path) -> None:
    os.environ["PHYTOMER_CACHE"] = str(folder / "cache")
    compiling(new_model(1))
    project = Path(shutil.copytree(original, folder / "project", ignore=shutil.ignore_patterns(".git")))
    whole, edited, dice = compiling(project), [], random.Random(1)
    for _ in range(15):
        texts = {path: path.read_text("latin-1") for path in sorted(project.rglob("*.rgg"))}
        path, at = dice.choice([(path, each.end()) for path, text in texts.items() for each in METHOD.finditer(text)])
        path.write_text(f'{texts[path][:at]} println("{uuid4()}"); {texts[path][at:]}', "latin-1")
        edited.append(compiling(project))
    shares = spread(each / whole for each in edited)
    print(f"{whole:.2f} s; after one method is edited {spread(edited, unit=' s')}: {shares} of that (target: 0.2)")


def main() -> None:
    warm, numpy = seconds(SMALL), seconds([sys.executable, "-c", "import numpy"])
    print(f"warm run {warm:.3f} s, importing numpy {numpy:.3f} s: {warm / numpy:.1f} times (target: 8)")
    times = [compiling(new_model(10)) for _ in range(5)]
    print(f"a new model of 300 lines: {spread(times, unit=' s')}; the first in a process {times[0]:.2f} s (target: 1)")
    sources = [new_model(207) for _ in range(3)]
    whole = [compiling(each) for each in sources]
    edited = [compiling(each.replace("rate += sun", f'println("{uuid4()}"); rate += sun', 1)) for each in sources]
    share = spread(after / before for after, before in zip(edited, whole, strict=True))
    print(
        f"6,000 lines: {spread(whole, unit=' s')}; after one method is edited {spread(edited, unit=' s')}: {share} of that (target: 0.2)"
    )
    with tempfile.TemporaryDirectory() as cache:
        print(f"the first run on a computer: {seconds(SMALL, 1, PHYTOMER_CACHE=cache):.1f} s (target: 45)")


if __name__ == "__main__":
    if sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            edit_project(Path(sys.argv[1]), Path(scratch))
    else:
        main()
