"""What the commands share of their arguments."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from solver import InputError, Limits, Table


def solve_options(arguments: Namespace) -> dict[str, Any]:
    names = ("nx", "nt", "tol", "scheme", "stencil", "method")
    own = {name: getattr(arguments, name) for name in names}
    return own | {"check": True, "limits": Limits(seconds=arguments.seconds)}


def one_point(arguments: Namespace) -> list[float] | None:
    if arguments.at and len(arguments.at) > 1:
        raise InputError(f"--at is given {len(arguments.at)} times. Give one point.")
    return arguments.at[0] if arguments.at else None


def text_of(path: Path, encoding: str | None) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(Table.MOST_CHARACTERS + 1)
        if len(data) > Table.MOST_CHARACTERS:
            raise InputError(
                f"{path} is past the limit of {Table.MOST_CHARACTERS:,} bytes. Cut it."
            )
        return data.decode(encoding or json.detect_encoding(data))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown. Give one such as cp1252.") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: the text is not in {error.encoding}. Name its encoding, as in "
            "--encoding cp1252, or save it as CSV UTF-8."
        ) from None
