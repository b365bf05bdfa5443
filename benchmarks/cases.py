"""Time and peak memory of each reference case in tests/cases."""

import tomllib
from pathlib import Path

from .processes import measure

FOLDER = Path(__file__).parents[1] / "tests" / "cases"


def main() -> None:
    measure("forest")  # Compiles the kernels if need be.
    start = min(measure("forest")[0] for _ in range(3))
    print(f"Each time is that of a whole process. The plain forest takes {start:.2f} s.")
    for path in sorted(FOLDER.glob("*/cases.toml")):
        for name, case in tomllib.loads(path.read_text(encoding="utf-8")).items():
            if "refused" in case:
                continue
            model = case["model"]
            words = [str(path.parent / model) if model.endswith(".toml") else model]
            words += [f"--set={key}={value}" for key, value in case.get("set", {}).items()]
            words += [f"--at={point}" for point in case.get("at", [])]
            words += [f"--tol={case['tol']}"] if "tol" in case else []
            seconds, memory = measure(*words, *case.get("args", []))
            label = f"{path.parent.name}/{name}"
            print(
                f"{label:40} {seconds:6.2f} s ({seconds / start:4.1f}×) {memory:5.0f} MB",
                flush=True,
            )
