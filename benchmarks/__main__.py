"""Runs the named benchmarks, or all of them: python -m benchmarks [NAME...]."""

import sys
from importlib import import_module

NAMES = ("speed", "put", "processes", "slider", "load")

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"Unknown benchmark: {', '.join(sorted(unknown))}. Use any of: {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    module = import_module(f"benchmarks.{name}")
    print(f"\n## {name}: {str(module.__doc__).splitlines()[0]}\n", flush=True)
    module.main()
