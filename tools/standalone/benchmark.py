"""Times ctwi.mjs under Node against this package with AVX2, each restoring on one thread."""

import argparse
import json
import os
import subprocess
import time
from pathlib import Path

_RUNS = 3
_FLAGS = {"relaxed": ["--experimental-wasm-relaxed-simd"], "standard": ["--no-experimental-wasm-relaxed-simd"]}
_EFFORTS = ("fast", "default")
# The engine optimises on other threads, so the first run is timed by the clock.
_SCRIPT = """
    import fs from "node:fs";
    const { restore, simd } = await import(process.argv[1]);
    const chosen = await simd();
    const data = fs.readFileSync(0), start = performance.now(), later = [];
    await restore(data);
    const first = (performance.now() - start) / 1e3;
    for (let run = 0; run < Number(process.argv[2]); run++) {
        const before = process.cpuUsage();
        await restore(data);
        const { user, system } = process.cpuUsage(before);
        later.push((user + system) / 1e6);
    }
    console.log(JSON.stringify([chosen, first, Math.min(...later)]));
"""


def _in_node(module: Path, packed: bytes, simd: str) -> tuple[float, float]:
    """The seconds of the first run, and the CPU time of the best later one."""
    command = ["node", *_FLAGS[simd], "--input-type=module", "--eval", _SCRIPT, module.resolve().as_uri(), str(_RUNS)]
    chosen, first, best = json.loads(subprocess.run(command, input=packed, stdout=subprocess.PIPE, check=True).stdout)
    if chosen != simd:
        raise SystemExit(f"this Node or CPU runs the {chosen} build in place of the {simd} one")
    return first, best


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.standalone.benchmark", description=__doc__)
    parser.add_argument("module", type=Path, help="the built ctwi.mjs")
    parser.add_argument("sources", type=Path, nargs="+", metavar="FILE", help="pictures, which it compresses first")
    arguments = parser.parse_args()
    os.environ["CTWIMG_ISA"] = "avx2"
    import ctwimg  # after choosing its instruction set

    def natively(packed: bytes) -> float:
        start = time.process_time()
        ctwimg.restore(packed, threads=1)
        return time.process_time() - start

    print("| File | Effort | AVX2, ms | Relaxed | Its first run | Standard | Its first run |\n|---|---|" + "--:|" * 5)
    for source in arguments.sources:
        for effort in _EFFORTS:
            packed = ctwimg.compress(source.read_bytes(), effort=effort)
            native = min(natively(packed) for _ in range(_RUNS))
            times = [_in_node(arguments.module, packed, simd) for simd in _FLAGS]
            ratios = " | ".join(f"{best / native:.1f} | {first / native:.1f}" for first, best in times)
            print(f"| {source.name} | {effort} | {1000 * native:.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
