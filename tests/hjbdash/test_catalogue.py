"""A group's own model files."""

import os

import pytest

import solver
from hjbdash.catalogue import Catalogue
from solver import InputError

SECRET = "the secret on line one"


def model(title):
    return f'format = 1\ntitle = "{title}"\nhorizon = 1\nstates.x = {{ range = [0, 1] }}\n'


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "models").mkdir()
    (folder / "pond.toml").write_text(model("Pond"))
    return folder


def titles(catalogue):
    return {entry.name: entry.model and entry.model.title for entry in catalogue.entries()}


def test_files_and_folders_are_listed_once_each(folder, tmp_path):
    (tmp_path / "lake.txt").write_text(model("Lake"))
    catalogue = Catalogue([tmp_path / "lake.txt", folder, folder / "pond.toml"])
    assert titles(catalogue) == {"lake": "Lake", "pond": "Pond"}
    assert catalogue.get("pond").file == "pond.toml"


def test_a_saved_change_shows_at_once_even_with_the_same_size_and_date(folder):
    catalogue, path = Catalogue([folder]), folder / "pond.toml"
    before = path.stat()
    assert catalogue.get("pond").model.title == "Pond"
    path.write_text(model("Pool"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert catalogue.get("pond").model.title == "Pool"
    path.rename(folder / "pool.toml")
    assert titles(catalogue) == {"pool": "Pool"}


@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda path: path.write_text("format = = 1"), "Line 1"),
        (lambda path: path.write_text(model("A").replace("0, 1", "1, 0")), "range"),
        (lambda path: path.write_text("#" * 2_000_000), "larger than the limit"),
        (lambda path: path.write_bytes(bytes(100)), "not plain text"),
        (lambda path: path.symlink_to("gone.toml"), "missing"),
        (lambda path: path.symlink_to(path.name), "missing"),
        (os.mkfifo, "not an ordinary file"),
    ],
    ids=["syntax", "ill-posed", "huge", "binary", "dangling link", "loop", "pipe"],
)
def test_a_broken_file_has_its_error_and_harms_no_other(folder, make, error):
    make(folder / "broken.toml")
    catalogue = Catalogue([folder])
    assert titles(catalogue) == {"broken": None, "pond": "Pond"}
    assert error in catalogue.get("broken").error
    assert str(folder) not in catalogue.get("broken").error


def test_a_crash_in_reading_one_file_harms_no_other(folder, monkeypatch):
    (folder / "odd.toml").write_text("odd")
    parse = solver.parse_model
    monkeypatch.setattr(solver, "parse_model", lambda b: 1 / 0 if b == b"odd" else parse(b))
    assert titles(Catalogue([folder])) == {"odd": None, "pond": "Pond"}


def test_only_model_files_directly_in_the_folder_are_read(folder):
    (folder / "deep.toml").mkdir()
    others = ["../outside.toml", "deep.toml/below.toml", ".hidden.toml", "notes.txt"]
    for number, other in enumerate(others):
        (folder / other).write_text(SECRET)
        (folder / f"link{number}.toml").symlink_to(other)
    catalogue = Catalogue([folder])
    assert titles(catalogue) == {f"link{n}": None for n in range(4)} | {"pond": "Pond"}
    assert SECRET not in repr(catalogue.entries())
    for name in *others, "../outside", "outside", str(folder / "pond.toml"), "pond\0", None, []:
        assert catalogue.get(name) is None


def test_a_kubernetes_config_map_is_read(folder):
    (folder / "..2026_01_01").mkdir()
    (folder / "..2026_01_01/lake.toml").write_text(model("Lake"))
    (folder / "..data").symlink_to("..2026_01_01")
    (folder / "lake.toml").symlink_to("..data/lake.toml")
    assert titles(Catalogue([folder])) == {"lake": "Lake", "pond": "Pond"}


def test_every_file_gets_a_plain_name_of_its_own(folder, tmp_path):
    (tmp_path / "pond.toml").write_text(model("Another pond"))
    for stem in "Forêt (v2)", "森", "林", "R&D", "r d", os.fsdecode(b"caf\xe9"):
        (folder / f"{stem}.toml").write_text(model("Any"))
    entries = Catalogue([folder, tmp_path / "pond.toml"]).entries()
    names = {entry.name: entry for entry in entries}
    assert len(names) == 8
    assert all(name.replace("-", "").isalnum() and name.isascii() for name in names)
    assert names["foret-v2"].file == "Forêt (v2).toml"
    assert names["pond"].model.title == "Pond"
    assert all(entry.file.encode() for entry in entries)


def test_a_missing_place_stops_the_start_but_not_a_running_server(folder, tmp_path):
    catalogue = Catalogue([tmp_path / "unmounted", tmp_path / "gone.toml", folder])
    with pytest.raises(InputError, match=r"unmounted.*HJBDASH_MODELS_DIR"):
        catalogue.check_places()
    assert titles(catalogue) == {"gone": None, "pond": "Pond"}
