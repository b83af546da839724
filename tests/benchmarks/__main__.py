"""Time our code beside its peers: ``python -m tests.benchmarks [NAME]...``."""

import importlib
import json
import os
import sys
from pathlib import Path

from pyctl.startup import ONE_THREAD

# One core each. This must be said before NumPy is first imported.
os.environ.update(ONE_THREAD)

NAMES = [
    "linear-mpc",
    "header-nmpc",
    "fuel-gas-nmpc",
    "monte-carlo",
    "live-run",
    "class-size",
]
RECORD = Path("_build/benchmarks.json")


def main(names):
    from pyctl.files.text import write_text
    from tests.benchmarks.against_release import MEASURES

    known = [*MEASURES, *NAMES]
    if unknown := set(names) - set(known):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {known}.")
    results = []
    for name in names or known:
        print(f"{name}:", flush=True)
        module = f"tests.benchmarks.{name.replace('-', '_')}"
        measure = MEASURES.get(name) or importlib.import_module(module).measure
        result = {"name": name, **measure()}
        result["ratio"] = result["peer"] / result["ours"]
        for key, value in list(result.items())[1:]:
            shown = value if isinstance(value, str) else f"{value:.4g}"
            print(f"  {key:32}{shown}")
        results.append(result)
    write_text(RECORD, json.dumps(results, indent=2) + "\n")
    print(f"Wrote {RECORD}. Times are in seconds.")


if __name__ == "__main__":
    main(sys.argv[1:])
