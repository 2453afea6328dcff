"""Print each measure beside its target, and exit with 1 if one is missed."""

import argparse
import importlib
import os
import sys

PARTS = (
    "edge",
    "cold",
    "calls",
    "cost",
    "sizes",
    "memory",
    "checkout",
    "start",
    "relay",
    "proxy",
    "load",
    "volume",
    "waiting",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    parts = parser.parse_args().parts or PARTS
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    output, missed = sys.stdout, 0
    for part in parts:
        print(f"\n{part}", file=output, flush=True)
        for row in importlib.import_module(f"benchmarks.{part}").measure():
            print(row, file=output, flush=True)
            missed += not row.holds
    print(f"\nTargets missed: {missed}." if missed else "\nEvery target holds.", file=output)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
