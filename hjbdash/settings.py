"""Settings, read from HJBDASH_* environment variables and checked once, at start."""

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from platformdirs import user_cache_path

from solver import InputError, Limits, cores

MB = 1_000_000
_LIMITS = Limits()
_CACHE_DIR = user_cache_path("hjbdash", appauthor=False) / "store"

Parser = Callable[[str], Any]


def _number(least: float, most: float = math.inf, *, whole: bool = True) -> Parser:
    span = f"from {least:g} to {most:g}" if most < math.inf else f"of at least {least:g}"

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and least <= value <= most) or (whole and value % 1):
            raise ValueError(f"a {'whole ' if whole else ''}number {span}")
        return int(value) if whole else value

    return parse


def _host(text: str) -> str:
    if not re.fullmatch(r"[\w.-]+|\[?[\da-fA-F.]*:[\da-fA-F.]*:[\da-fA-F:.]*\]?", text, re.ASCII):
        raise ValueError("a host name or address with no port, such as 127.0.0.1 or 0.0.0.0")
    return text.strip("[]")


def _names(text: str) -> tuple[str, ...]:
    names = tuple(name.rstrip(".") for name in text.lower().replace(",", " ").split())
    if not all(re.fullmatch(r"\.?[\w-]+(\.[\w-]+)*", name, re.ASCII) for name in names):
        raise ValueError(
            "host names in ASCII with no scheme, port or *, such as hjb.example.org,lab-pc. "
            "Write .example.org for a domain and all names under it"
        )
    return names


def _password(text: str) -> str:
    if not text:
        raise ValueError(
            "a password, but is empty. A shell or Compose reads $word as a variable, so put a "
            "password with a $ in single quotes. To serve with no password, unset the variable"
        )
    return text


def _token(text: str) -> str:
    if not re.fullmatch(r"[\w-]{16,}", text, re.ASCII):
        raise ValueError("at least 16 letters, digits, - or _. To serve with no token, unset it")
    return text


def _prefix(text: str) -> str:
    """Kept as it is spelt, since a proxy's cookies may depend on that."""
    parts = text.strip("/").split("/") if text.strip("/") else []
    for part in parts:
        spelt = re.fullmatch(r"([\w.~@+=,-]|%[\da-fA-F]{2})+", part, re.ASCII)
        if not spelt or unquote(part) in (".", "..") or "/" in unquote(part):
            raise ValueError("a path such as /hjb/, with spaces and the like written as in %20")
    return "/".join(["", *parts, ""])


def _path(text: str) -> Path:
    return Path(os.path.abspath(os.path.expanduser(text)))


def _paths(text: str) -> tuple[Path, ...]:
    return tuple(_path(part) for part in text.split(os.pathsep) if part)


def _file(text: str) -> Path:
    if not os.path.isfile(_path(text)):
        raise ValueError("a file that exists")
    return _path(text)


def _folder(text: str) -> Path:
    path = _path(text)
    if os.path.exists(path) and not os.path.isdir(path):
        raise ValueError("a folder, and this is a file")
    return path


def _redis_url(text: str) -> str:
    try:
        url = urlsplit(text)
        good = url.scheme in ("redis", "rediss") and url.hostname and url.port != 0
    except ValueError:
        good = False
    if not good or not re.fullmatch(r"/?\d*", url.path):
        raise ValueError("an address of the form redis://[:password@]host[:port][/database]")
    return text


def _setting(default: Any, parse: Parser, *, secret: bool = False, guard: bool = False) -> Any:
    """An empty variable counts as unset, unless it is a `guard`: the server would then be open."""
    return field(default=default, repr=not secret, metadata={"parse": parse, "guard": guard})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The field `name` is set by HJBDASH_NAME. docs/deployment.md explains each."""

    host: str = _setting("127.0.0.1", _host)
    port: int = _setting(8050, _number(1, 65535))
    prefix: str = _setting("/", _prefix)
    allowed_hosts: tuple[str, ...] = _setting((), _names)
    password: str | None = _setting(None, _password, secret=True, guard=True)
    token: str | None = _setting(None, _token, secret=True, guard=True)
    workers: int = _setting(min(cores(), 4), _number(1, 256))
    threads: int = _setting(16, _number(1, 256))
    models_dir: tuple[Path, ...] = _setting((), _paths)

    cache_dir: Path = _setting(_CACHE_DIR, _folder)  # noqa: RUF009
    cache_mb: int = _setting(1000, _number(1))
    redis_url: str | None = _setting(None, _redis_url, secret=True)
    redis_ca_file: Path | None = _setting(None, _file)  # noqa: RUF009
    worker_slots: int = _setting(cores(), _number(1, 1024))

    max_nodes: int = _setting(_LIMITS.nodes, _number(1))
    max_steps: int = _setting(_LIMITS.steps, _number(1))
    max_controls: int = _setting(_LIMITS.controls, _number(1))
    max_table: int = _setting(_LIMITS.table, _number(1))
    max_work: float = _setting(_LIMITS.work, _number(1, whole=False))
    max_paths: int = _setting(_LIMITS.paths, _number(1))
    max_megabytes: float | None = _setting(None, _number(1))
    max_sweep_points: int = _setting(_LIMITS.sweep_points, _number(1))
    max_request_mb: float = _setting(4.0, _number(0.1, 1000, whole=False))
    max_jobs: int = _setting(64, _number(1))
    job_seconds: float = _setting(_LIMITS.seconds, _number(1, 1e6, whole=False))
    job_memory_mb: int = _setting(2000, _number(200))

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def root(self) -> str:
        """The path of the front page, as browsers see it."""
        return f"{self.prefix}{self.token}/" if self.token else self.prefix

    @property
    def has_secret(self) -> bool:
        return bool(self.password or self.token)

    @property
    def limits(self) -> Limits:
        """For a web worker. It serves many visitors at once, so each solve gets one thread."""
        return Limits(
            nodes=self.max_nodes,
            steps=self.max_steps,
            controls=self.max_controls,
            table=self.max_table,
            work=self.max_work,
            paths=self.max_paths,
            sweep_points=self.max_sweep_points,
            megabytes=self.max_megabytes,
            seconds=self.job_seconds,
            threads=1,
        )

    @property
    def job_limits(self) -> Limits:
        """With every slot in use, the jobs together have no more threads than there are cores."""
        return replace(self.limits, threads=max(1, cores() // self.worker_slots))


VARIABLES = {f"HJBDASH_{spec.name.upper()}": spec for spec in fields(Settings)}
# Dash's own names for the prefix, which some platforms set. Ours wins, and then the first of these.
DASH_PREFIXES = (
    "DASH_REQUESTS_PATHNAME_PREFIX",
    "DASH_URL_BASE_PATHNAME",
    "DASH_ROUTES_PATHNAME_PREFIX",
)


def _is_injected(name: str, text: str) -> bool:
    """Whether Kubernetes made this variable, for a Service named hjbdash or hjbdash-something."""
    if re.search(r"_SERVICE_(HOST|PORT(_\w+)?)$|_PORT_\d+_(TCP|UDP|SCTP)(_[A-Z]+)?$", name):
        return True
    return name.endswith("_PORT") and text.startswith(("tcp://", "udp://", "sctp://"))


def load_settings(environ: Mapping[str, str] = os.environ) -> Settings:
    """Raises one InputError that lists every fault."""
    values, faults = {}, []
    prefix = next((name for name in ("HJBDASH_PREFIX", *DASH_PREFIXES) if environ.get(name)), None)
    for name, text in sorted(environ.items()):
        if name != prefix and (not name.startswith("HJBDASH_") or _is_injected(name, text)):
            continue
        spec = VARIABLES.get("HJBDASH_PREFIX" if name == prefix else name)
        if spec is None:
            # Ignoring it would let a misspelt HJBDASH_PASSWORD start an open server.
            near = get_close_matches(name, VARIABLES, n=1, cutoff=0.8)
            remedy = f"Did you mean {near[0]}?" if near else f"Use one of: {', '.join(VARIABLES)}."
            faults.append(f"{name} is not a setting. {remedy}")
        elif text or spec.metadata["guard"]:
            try:
                values[spec.name] = spec.metadata["parse"](text)
            except ValueError as expected:
                given = f" is {text!r}, but it" if spec.repr else ""
                faults.append(f"{name}{given} must be {expected}.")
    if "redis_ca_file" in values and values.get("redis_url", "").startswith("redis:"):
        faults.append(
            "HJBDASH_REDIS_CA_FILE is set, but HJBDASH_REDIS_URL is not encrypted. Use rediss://."
        )
    if faults:
        raise InputError("\n".join(faults))
    return Settings(**values)
