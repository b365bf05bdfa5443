"""Settings, read from HJBDASH_* environment variables and checked once, at start."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote

import pydantic
from platformdirs import user_cache_path
from pydantic import AfterValidator, BeforeValidator, Field

from solver import InputError, Limits, cores

MB = 1_000_000
_LIMITS = Limits()
_CACHE_DIR = user_cache_path("hjbdash", appauthor=False) / "store"


def _names(text: str) -> list[str]:
    return [name.rstrip(".") for name in text.lower().replace(",", " ").split()]


def _prefix(text: str) -> str:
    """Kept as it is spelt, since a proxy's cookies may depend on that."""
    parts = text.strip("/").split("/") if text.strip("/") else []
    if any(part in ("", ".", "..") or "/" in part for part in map(unquote, parts)):
        raise ValueError
    return "/".join(["", *parts, ""])


def _path(text: str) -> Path:
    return Path(os.path.abspath(os.path.expanduser(text)))


def _paths(text: str) -> list[Path]:
    return [_path(part) for part in text.split(os.pathsep) if part]


def _folder(text: str) -> Path:
    """It need not exist yet."""
    if os.path.exists(path := _path(text)) and not os.path.isdir(path):
        raise ValueError
    return path


def _redis_url(text: str) -> str:
    """Kept as it is spelt, since Redis's client reads it again."""
    url = pydantic.AnyUrl(text)
    is_redis = url.scheme in ("redis", "rediss") and re.fullmatch(r"/?\d*", url.path or "")
    if not (is_redis and url.host and url.port != 0):
        raise ValueError
    return text


_WHOLE = "a whole number"
_Number = Annotated[pydantic.FiniteFloat, Field(description="a number")]
# It may be written as 1e6. pydantic takes a large Decimal for an integer, but no large float.
_Whole = Annotated[
    int, Field(description=_WHOLE), BeforeValidator(lambda text: Decimal(float(text)))
]
_Count = Annotated[_Whole, Field(ge=1)]
_Host = Annotated[
    str,
    Field(pattern=r"^(?-u:[\w.-]+|\[?[\da-fA-F.]*:[\da-fA-F.]*:[\da-fA-F:.]*\]?)$"),
    AfterValidator(lambda text: text.strip("[]")),
]
_Name = Annotated[str, Field(pattern=r"^(?-u:\.?[\w-]+(\.[\w-]+)*)$")]
_Prefix = Annotated[
    str, Field(pattern=r"^(?-u:[\w.~@+=,/-]|%[\da-fA-F]{2})*$"), AfterValidator(_prefix)
]
_Password = Annotated[str, pydantic.PlainValidator(str)]  # It need not be Unicode.


class Settings(pydantic.BaseModel, frozen=True):
    """The field `name` is set by HJBDASH_NAME. docs/settings.md explains each.

    A description ends the sentence "It must be". A field with no `repr` is a secret.
    """

    host: _Host = Field(
        default="127.0.0.1",
        description="a host name or address with no port, such as 127.0.0.1 or 0.0.0.0",
    )
    port: _Count = Field(default=8050, le=65535)
    prefix: _Prefix = Field(
        default="/", description="a path such as /hjb/, with spaces and the like written as in %20"
    )
    allowed_hosts: Annotated[tuple[_Name, ...], BeforeValidator(_names)] = Field(
        default=(),
        description="host names in ASCII with no scheme, port or *, such as "
        "hjb.example.org,lab-pc. Write .example.org for a domain and all names under it",
    )
    password: _Password | None = Field(
        default=None,
        min_length=1,
        repr=False,
        description="a password, but is empty. A shell or Compose reads $word as a variable, so "
        "put a password with a $ in single quotes. To serve with no password, unset the variable",
    )
    token: str | None = Field(
        default=None,
        pattern=r"^[A-Za-z0-9_-]{16,}$",
        repr=False,
        description="at least 16 letters, digits, - or _. To serve with no token, unset it",
    )
    workers: _Count = Field(default=min(cores(), 4), le=256)
    threads: _Count = Field(default=16, le=256)
    models_dir: Annotated[tuple[Path, ...], BeforeValidator(_paths)] = ()

    cache_dir: Annotated[Path, BeforeValidator(_folder)] = Field(
        default=_CACHE_DIR, description="a folder, and this is a file"
    )
    cache_mb: _Count = 1000
    redis_url: Annotated[str, AfterValidator(_redis_url)] | None = Field(
        default=None,
        repr=False,
        description="an address of the form redis://[:password@]host[:port][/database]",
    )
    redis_ca_file: Annotated[pydantic.FilePath, BeforeValidator(_path)] | None = Field(
        default=None, description="a file that exists"
    )
    worker_slots: _Count = Field(default=cores(), le=1024)

    max_nodes: _Count = _LIMITS.nodes
    max_steps: _Count = _LIMITS.steps
    max_controls: _Count = _LIMITS.controls
    max_table: _Count = _LIMITS.table
    max_work: _Number = Field(default=_LIMITS.work, ge=1)
    max_paths: _Count = _LIMITS.paths
    max_megabytes: _Count | None = Field(default=None, description=_WHOLE)
    max_sweep_points: _Count = _LIMITS.sweep_points
    max_request_mb: _Number = Field(default=4.0, ge=0.1, le=1000)
    max_jobs: _Count = 64
    job_seconds: _Number = Field(default=_LIMITS.seconds, ge=1, le=1e6)
    job_memory_mb: _Whole = Field(default=2000, ge=200)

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


VARIABLES = {f"HJBDASH_{name.upper()}": name for name in Settings.model_fields}
# Any other variable counts as unset if it is empty. With these, the server would then be open.
_GUARDS = ("HJBDASH_PASSWORD", "HJBDASH_TOKEN")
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


def _fault(name: str, text: str, error: Mapping[str, Any]) -> str:
    field = Settings.model_fields[error["loc"][0]]
    is_bound = error["type"] in ("greater_than_equal", "less_than_equal")
    expected = error["msg"].removeprefix("Input should be ") if is_bound else field.description
    given = f" is {text!r}, but it" if field.repr else ""
    return f"{name}{given} must be {expected}."


def load_settings(environ: Mapping[str, str] = os.environ) -> Settings:
    """Raises one InputError that lists every fault."""
    names, faults = {}, set()
    prefix = next((name for name in ("HJBDASH_PREFIX", *DASH_PREFIXES) if environ.get(name)), None)
    for name, text in environ.items():
        if name == prefix:
            names["prefix"] = name
        elif not name.startswith("HJBDASH_") or _is_injected(name, text):
            continue
        elif name not in VARIABLES:
            # Ignoring it would let a misspelt HJBDASH_PASSWORD start an open server.
            near = get_close_matches(name, VARIABLES, n=1, cutoff=0.8)
            remedy = f"Did you mean {near[0]}?" if near else f"Use one of: {', '.join(VARIABLES)}."
            faults.add(f"{name} is not a setting. {remedy}")
        elif text or name in _GUARDS:
            names[VARIABLES[name]] = name
    texts = {field: environ[name] for field, name in names.items()}
    if "redis_ca_file" in texts and texts.get("redis_url", "").startswith("redis:"):
        faults.add(
            "HJBDASH_REDIS_CA_FILE is set, but HJBDASH_REDIS_URL is not encrypted. Use rediss://."
        )
    try:
        settings = Settings.model_validate(texts)
    except pydantic.ValidationError as invalid:
        for error in invalid.errors():
            name = names[str(error["loc"][0])]
            faults.add(_fault(name, environ[name], error))
    if faults:
        raise InputError("\n".join(sorted(faults)))
    return settings
