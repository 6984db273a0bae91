"""Times the package and its peers in turn, and writes a table, a plot and every record."""

import argparse
import json
from pathlib import Path

from benchmarks import accuracy, contact, in_plane, slabs, speed
from benchmarks.runner import Runner

PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (
        speed.high_degree,
        accuracy.adaptive,
        accuracy.seven_digits,
        speed.low_degree,
        speed.methods,
        speed.friction,
        contact.obstacle,
        contact.bed,
        contact.columns,
        contact.steps,
        slabs.combinations,
        slabs.patterns,
        slabs.positions,
        slabs.modes,
        slabs.floor_slab,
        in_plane.buckling,
        in_plane.large_deflection,
        speed.start_up,
        accuracy.defaults,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run benchmark", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--size", type=int, default=512, help="n of the large runs")
    parser.add_argument("--repeats", type=int, default=2, help="the most runs of one job")
    parser.add_argument(
        "--patience", type=float, default=8, help="seconds after which a job is not repeated"
    )
    parser.add_argument("--baseline", default="88cbf3e", help="the commit to compare with")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"))
    options = parser.parse_args()

    options.out.mkdir(parents=True, exist_ok=True)
    runner = Runner(options.patience, options.repeats, options.baseline)
    table = "| What | Measured |\n|---|---|\n"
    for name in options.only:
        table += "".join(f"| {' | '.join(row)} |\n" for row in PARTS[name](runner, options.size))
        if name == "seven-digits":
            accuracy.plot(runner, options.out / "error_against_time.png")
        (options.out / "table.md").write_text(table, encoding="utf-8")
        (options.out / "records.json").write_text(json.dumps(runner.records, indent=1))
    print(table)


main()
