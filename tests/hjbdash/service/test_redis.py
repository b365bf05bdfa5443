"""Redis as it is found in the field: behind TLS, short of memory, and stalling."""

import subprocess

import pytest
from redis import Redis

from hjbdash.service import StoreDown, board
from hjbdash.service.board import Part, Record
from hjbdash.service.store import StoreError
from hjbdash.settings import MB
from tests.support import find_tool
from tests.support.servers import running_redis
from tests.support.work import open_service


def certificate(folder, name):
    """Self-signed, so that it is its own authority, and valid for 127.0.0.1 alone."""
    key, public = folder / f"{name}.key", folder / f"{name}.pem"
    request = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    names = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [find_tool("openssl"), *request.split(), *names, "-keyout", key, "-out", public]
    subprocess.run(command, check=True, capture_output=True)
    return public


@pytest.fixture(scope="module")
def encrypted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    own, other = certificate(folder, "own"), certificate(folder, "other")
    with running_redis(certificate=own) as server:
        server.own, server.other = own, other
        yield server


def logins(server):
    client = Redis.from_url(server.url, ssl_ca_certs=str(server.own))
    calls = client.info("commandstats")
    return sum(calls.get(f"cmdstat_{name}", {}).get("calls", 0) for name in ("auth", "hello"))


@pytest.mark.parametrize("in_the_address", [False, True])
def test_both_connections_trust_a_private_authority(encrypted, local, in_the_address):
    settings = local.model_copy(update={"redis_url": encrypted.url, "redis_ca_file": encrypted.own})
    if in_the_address:
        settings = local.model_copy(
            update={"redis_url": f"{encrypted.url}?ssl_ca_certs={encrypted.own}"}
        )
    service = open_service(settings)
    service.cache.put("key", b"value")
    assert service.cache.fetch("key") == b"value"
    service.queue.submit("job", 0)


@pytest.mark.parametrize("fault", ["no authority", "another authority", "another name"])
def test_neither_connection_sends_the_password_to_an_unverified_server(encrypted, local, fault):
    authority = {"another authority": encrypted.other, "another name": encrypted.own}.get(fault)
    url = encrypted.url.replace("127.0.0.1", "localhost") if "name" in fault else encrypted.url
    service = open_service(local.model_copy(update={"redis_url": url, "redis_ca_file": authority}))
    first, before = logins(encrypted), logins(encrypted)
    with pytest.raises(StoreError, match="HJBDASH_REDIS_CA_FILE"):
        service.cache.put("key", b"value")
    with pytest.raises(StoreError):
        service.queue.submit("job", 0)
    assert logins(encrypted) - before == before - first > 0  # Only the counting itself logs in.


@pytest.fixture
def service(redis, local):
    return open_service(local.model_copy(update={"redis_url": redis.url}))


@pytest.fixture
def client(redis):
    return Redis.from_url(redis.url)


@pytest.mark.parametrize("policy", ["noeviction", "allkeys-lru"])
def test_entries_make_room_within_maxmemory_and_records_stay(service, client, policy):
    client.config_set("maxmemory", 40 * MB, "maxmemory-policy", policy)
    client.set("another program's", bytes(5 * MB))
    service.board.write("record", data="kept")
    for index in range(30):
        service.cache.put(f"{index}", bytes((1 + index % 3) * MB))
        assert service.cache.fetch(f"{index}")
    assert service.cache.fetch("28")
    assert service.cache.fetch("0") is None
    assert service.board.read("record") == "kept"
    assert client.exists("another program's")


def test_a_result_that_can_never_fit_names_maxmemory_and_evicts_nothing(service, client):
    client.config_set("maxmemory", 10 * MB)
    service.cache.put("small", b"small")
    for size in 7 * MB, 30 * MB:
        with pytest.raises(StoreError, match="maxmemory") as refusal:
            service.cache.put("large", bytes(size))
        assert refusal.type is not StoreDown  # for which a job would wait
    assert service.cache.fetch("small")


def test_a_redis_that_is_already_over_its_limit_is_freed(service, client):
    for index in range(10):
        service.cache.put(f"{index}", bytes(2 * MB))
    client.config_set("maxmemory", 10 * MB)
    with pytest.raises(StoreDown, match="maxmemory"):
        service.board.write("record", data=1)
    service.board.write("record", data=1)
    assert service.cache.fetch("9")


def test_no_lease_runs_out_during_a_stall(service, client):
    job = service.board.post(Record("solve", [Part("key")]), [{}])
    service.board.report(job, 0, "running")
    service.board.announce("worker", 2)

    def silence(seconds):
        client.hincrbyfloat("hjbdash:clock", "real", -seconds)

    silence(100 * board.LEASE_SECONDS)
    assert (service.poll(job).state, service.board.slots()) == ("running", 2)
    for _ in range(int(board.LEASE_SECONDS)):  # Redis answers again, but the worker does not.
        silence(1)
        status = service.poll(job)
    assert (status.message, service.board.slots()) == (board.LOST, 0)


@pytest.mark.parametrize("name", ["BROKER_URL", "BROKER_WRITE_URL", "RESULT_BACKEND", "LOADER"])
def test_celerys_own_variables_do_no_harm(redis, client, local, monkeypatch, name):
    monkeypatch.setenv(f"CELERY_{name}", "memory://")
    service = open_service(local.model_copy(update={"redis_url": redis.url}))
    service.queue.submit("job", 0)
    assert client.llen(f"hjbdash-{service.version}") == 1
