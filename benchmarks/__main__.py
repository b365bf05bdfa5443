"""Runs the named benchmarks, or all of them: python -m benchmarks [NAME...]."""

import sys
from importlib import import_module

# A child's peak memory starts from its parent's, so the first two run while this one is small.
NAMES = (
    "processes",
    "cases",
    "compile",
    "speed",
    "defaults",
    "scaling",
    "put",
    "heston",
    "disc",
    "contracts",
    "transport",
    "questions",
    "events",
    "claims",
    "publish",
    "slider",
    "load",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"Unknown benchmark: {', '.join(sorted(unknown))}. Use any of: {', '.join(NAMES)}.")
for name in sorted(sys.argv[1:] or NAMES, key=NAMES.index):
    module = import_module(f"benchmarks.{name}")
    print(f"\n## {name}: {str(module.__doc__).splitlines()[0]}\n", flush=True)
    module.main()
