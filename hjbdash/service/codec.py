"""Data as plain bytes. Nothing is pickled: a pickle breaks when a class moves, and runs code."""

import base64
import hashlib
import io
import json
import zlib
from typing import Any

import numpy as np

from solver import Diagnostic, InputError, Question, Reply

_ARRAY, _DIAGNOSTIC = "numpy array", "solver diagnostic"
_REFUSAL = b"refusal "


def encode(data: Any) -> bytes:
    """JSON values, NumPy arrays and diagnostics, nested at will. NaN and infinity survive."""
    return json.dumps(_with_codes(data), default=_from_numpy, separators=(",", ":")).encode()


def decode(blob: bytes) -> Any:
    return json.loads(blob, object_hook=_restored)


def _with_codes(data: Any) -> Any:
    """A diagnostic is a `str`, so JSON would keep its text alone."""
    if isinstance(data, dict):
        return {key: _with_codes(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_with_codes(value) for value in data]
    return {_DIAGNOSTIC: [data.code, data.key, data]} if isinstance(data, Diagnostic) else data


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"A {type(value).__name__} is neither a JSON value nor a NumPy array.")
    buffer = io.BytesIO()
    np.save(buffer, value, allow_pickle=False)
    return {_ARRAY: base64.b64encode(buffer.getbuffer()).decode()}


def _restored(item: dict[str, Any]) -> Any:
    if item.keys() == {_DIAGNOSTIC}:
        return Diagnostic(*item[_DIAGNOSTIC])
    if item.keys() != {_ARRAY}:
        return item
    return np.load(io.BytesIO(base64.b64decode(item[_ARRAY])), allow_pickle=False)


def encode_refusal(error: InputError) -> bytes:
    replies = [list(reply) for reply in getattr(error, "replies", ())]
    return _REFUSAL + encode([str(error), error.key, error.line, replies])


def decode_refusal(blob: bytes) -> InputError | None:
    """None if the bytes are anything else."""
    if not blob.startswith(_REFUSAL):
        return None
    message, key, line, replies = decode(blob.removeprefix(_REFUSAL))
    if not replies:
        return InputError(message, key, line)
    question = Question(message, key, line)
    question.replies = tuple(Reply(*reply) for reply in replies)
    return question


def digest(*inputs: Any) -> str:
    """A key for the inputs' meaning: 1 is 1.0, and every element of an array counts.

    The order of a dictionary counts too, as it can decide the order of a result.
    """

    def number(text: str) -> float:
        value = float(text)
        return int(value) if value.is_integer() else value

    return hashlib.sha256(encode(json.loads(encode(inputs), parse_float=number))).hexdigest()


def _checksum(key: str, payload: bytes | memoryview) -> bytes:
    return zlib.crc32(payload, zlib.crc32(key.encode())).to_bytes(4, "big")


def seal(key: str, payload: bytes) -> bytes:
    return _checksum(key, payload) + payload


def unseal(key: str, blob: bytes | None) -> bytes | None:
    """The payload, or None if it is damaged, cut short or was sealed for another key."""
    if not blob or blob[:4] != _checksum(key, memoryview(blob)[4:]):
        return None
    return blob[4:]
