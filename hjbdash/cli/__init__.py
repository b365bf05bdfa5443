"""The `hjbdash` command. Exit status 2 is bad input, and 1 a solve that failed."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from solver import InputError, SolveError, SolverWarning

from .arguments import parse


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page has no λ.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        # Each command prints its results' warnings itself.
        with warnings.catch_warnings(action="ignore", category=SolverWarning):
            status = arguments.run(arguments) or 0
        sys.stdout.flush()
        return int(status)
    except (InputError, SolveError) as error:
        print(f"hjbdash: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("hjbdash: Out of memory. Use a coarser grid.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        if argv is None:  # An orderly exit would take LLVM apart under a compile that still runs.
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(130)
        return 130
    except BrokenPipeError:  # The reader has what it wanted, as with `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
