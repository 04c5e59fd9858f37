"""``python -m benchmarks NAME`` prints one JSON object last; ``ratio`` above 1 beats the peer."""

import argparse
import importlib
import json

NAMES = (
    "train",
    "shared",
    "maps",
    "cwt",
    "annotate",
    "stream",
    "runtimes",
    "fdm",
    "omp",
    "gpu",
    "waves",
    "review",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("name", choices=NAMES)
    name = parser.parse_args().name
    figures = importlib.import_module(f"benchmarks.{name}").measure()
    print(json.dumps({"benchmark": name, **figures}))
