"""Queries inside rules, each beside an expert's rewrite: `python benchmarks/queries.py`."""

from __future__ import annotations

import statistics
import time
from pathlib import Path

import phytomer

MODEL = Path(__file__).parent / "twins/queries.rgg"
RUNS = 9


def seconds(model: phytomer.Model, method: str) -> float:
    """Of the processor. On the clock, other work interrupts a long run and seldom one of a millisecond."""
    model.call("wipe")
    start = time.process_time()
    model.call(method)
    return time.process_time() - start


def main() -> None:
    small, large = (phytomer.load(MODEL, params={"PLANTS": plants}) for plants in (40, 400))
    for twin in (each for each in small.methods if each.endswith("Twin")):
        for method in (each for each in small.methods if each.startswith(twin.removesuffix("Twin")) and each != twin):
            times, ratios, growths = [], [], []
            for _ in range(RUNS):
                by_hand, wanted = seconds(small, twin), small.eval("checksum()")
                times.append(seconds(small, method))
                assert small.eval("checksum()") == wanted, f"{method} and its twin differ"
                ratios.append(times[-1] / by_hand)
                growths.append(seconds(large, method) / times[-1])
            print(
                f"{method:18} {statistics.median(times) * 1000:6.1f} ms: {statistics.median(ratios):4.1f} times its twin "
                f"({min(ratios):.1f} to {max(ratios):.1f}; target: {25 if twin == 'pipeTwin' else 5}); "
                f"ten times the plants take {statistics.median(growths):.1f} times as long (target: 13)"
            )


if __name__ == "__main__":
    main()
