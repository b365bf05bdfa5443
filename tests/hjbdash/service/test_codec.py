import math

import numpy as np

from hjbdash.service import Request
from hjbdash.service.codec import decode, digest, encode, seal, unseal


def test_arrays_and_special_numbers_round_trip_exactly():
    table = np.array([[0.1, np.nan], [-np.inf, 1e-320]])
    data = {"a": [{"table": table, "flags": np.array([True])}], "b": np.float32(0.5), "c": math.inf}
    back = decode(encode(data))
    np.testing.assert_equal(back, data)
    assert back["a"][0]["flags"].dtype == bool


def test_keys_follow_meaning():
    assert digest({"a": [1, 0]}) == digest({"a": (1.0, -0.0)})
    assert digest(0.1) != digest(math.nextafter(0.1, 1))
    assert digest(2**60) != digest(2**60 + 1)
    assert digest(1) != digest("1")


def test_long_arrays_that_differ_only_in_the_middle_have_different_keys():
    one, other = np.zeros(10_000), np.zeros(10_000)
    other[5_000] = 1e-300
    assert digest(one) != digest(other)


def test_any_damage_breaks_the_seal():
    blob = seal("key", b"payload")
    assert unseal("key", blob) == b"payload"
    assert unseal("other key", blob) is None
    for at in range(len(blob)):
        assert unseal("key", blob[:at]) is None
        assert unseal("key", blob[:at] + bytes([blob[at] ^ 1]) + blob[at + 1 :]) is None


def test_a_request_survives_the_way_to_a_job():
    request = Request("text", {"T": math.inf, "mu": 1}, {"x.upper": "reflect"}, nx=[4, 5], nt=3)
    assert Request(**decode(encode(request.to_json()))) == request


def test_requests_that_mean_the_same_are_equal():
    one = Request("text", {"a": 1, "b": np.float32(2)}, nx=np.array([4]))
    other = Request("text", {"b": 2.0, "a": 1.0}, nx=4.0)
    assert (one, hash(one), one.digest) == (other, hash(other), other.digest)
