"""The public names stay, and every call that fitted a released signature fits today's."""

import pytest

import solver
from tests.released import surface
from tests.released.recorded import WITH_NAMES, recorded, short

NAMES, SIGNATURES = recorded("names"), recorded("signatures")
MEMBERS = {
    f"{release}/{kind}": members
    for release in WITH_NAMES
    for kind, members in NAMES[f"{release}/members"].items()
}


@pytest.fixture(scope="module")
def results():
    return surface.results()


@pytest.mark.parametrize("release", WITH_NAMES)
def test_every_public_name_is_still_exported(release):
    assert set(NAMES[f"{release}/solver"]) <= set(solver.__all__) & set(dir(solver))


@pytest.mark.parametrize("kind", MEMBERS)
def test_an_object_keeps_its_documented_members(kind, results):
    assert [name for name in MEMBERS[kind] if not hasattr(results[short(kind)], name)] == []


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_signature_has_only_grown(name, results):
    kind, _, member = short(name).rpartition(".")
    today = surface.describe(getattr(results[kind] if kind else solver, member))
    assert surface.breaking_changes(SIGNATURES[name], today) == []


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        pytest.param(lambda a, b=1, *, c, d=2: 0, False, id="the same"),
        pytest.param(lambda a, b=1, e=0, *, d=2, f=0, c: 0, False, id="additions"),
        pytest.param(lambda a=0, b=1, *, c=0, d=2: 0, False, id="made optional"),
        pytest.param(lambda a, b=1, d=2, *, c: 0, False, id="made positional too"),
        pytest.param(lambda a, b=1, *, c: 0, True, id="removed"),
        pytest.param(lambda z, b=1, *, c, d=2: 0, True, id="renamed"),
        pytest.param(lambda b=1, a=0, *, c, d=2: 0, True, id="reordered"),
        pytest.param(lambda a, e=0, b=1, *, c, d=2: 0, True, id="inserted"),
        pytest.param(lambda a, *, b=1, c, d=2: 0, True, id="made keyword-only"),
        pytest.param(lambda a, /, b=1, *, c, d=2: 0, True, id="made positional-only"),
        pytest.param(lambda a, b, *, c, d=2: 0, True, id="made required"),
        pytest.param(lambda a, b=1, *, c, d=2, e: 0, True, id="new and required"),
        pytest.param(lambda a, b=1, *, c, d=3: 0, True, id="another default"),
    ],
)
def test_the_rule_tells_growth_from_breakage(today, breaks):
    released = surface.describe(lambda a, b=1, *, c, d=2: 0)
    assert bool(surface.breaking_changes(released, surface.describe(today))) == breaks
