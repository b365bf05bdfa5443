"""The link format. docs/dashboard.md describes it, and every later release must open it."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

import solver
from solver import InputError

from .fields import Settings

FORMAT = "1"
# The keys of the pinned scenarios, and their names.
PINS = {f"pin.{letter.lower()}": letter for letter in "ABCD"}

_MOST_BYTES = 300_000
_MOST_SETTINGS = 1_000
_TRACKERS = ("utm_", "fbclid", "gclid", "mc_")  # which mail programs and social sites append


@dataclass(frozen=True)
class Reading:
    """The settings of a link that could be read, and a sentence for each that could not."""

    settings: Settings
    left_out: Sequence[str]


def link(prefix: str, path: str, settings: Settings | None = None) -> str:
    query = {key: text for key, text in (settings or {}).items() if key != "model"}
    fragment = f"#model={settings['model']}" if settings and "model" in settings else ""
    search = f"?{urlencode({'v': FORMAT, **query})}" if settings else ""
    return f"{prefix}{path.lstrip('/')}{search}{fragment}"


def checked_settings(data: Any) -> dict[str, str]:
    """What a browser sent as its settings, if it is that."""
    if not isinstance(data, dict) or not all(isinstance(text, str) for text in data.values()):
        raise InputError("its settings are not a table of texts.")
    if len(data) > _MOST_SETTINGS:
        raise InputError(f"it has more than the limit of {_MOST_SETTINGS:,} settings.")
    if data.get("v", FORMAT) != FORMAT:
        raise InputError(f"it has format {data['v']!r:.20}, and this release reads {FORMAT}.")
    return {k: text for k, text in data.items() if k != "v" and not k.startswith(_TRACKERS)}


def pack_model(text: str) -> str:
    return base64.urlsafe_b64encode(zlib.compress(text.encode(), 9)).decode().rstrip("=")


def unpack_model(token: str) -> str:
    """zlib's checksum catches a link that was cut short or mistyped."""
    unpacker = zlib.decompressobj()
    try:
        data = unpacker.decompress(base64.urlsafe_b64decode(token + "==="), _MOST_BYTES)
        text = solver.decode_text(data.decode())
    except InputError:
        raise
    except (ValueError, zlib.error):
        text = None
    if text is None or not unpacker.eof:
        raise InputError("The link's model is cut short or garbled. Ask for the whole link again.")
    return text


def pack_scenario(settings: Settings) -> str:
    return urlencode(settings) or "defaults"


def unpack_scenario(text: str) -> dict[str, str]:
    """A pinned scenario: the settings in which it differs from the defaults, as a query."""
    return {} if text == "defaults" else dict(parse_qsl(text, keep_blank_values=True))
