import json
import shutil
import sys
from pathlib import Path

import pytest

from simcenter_gsa.errors import InputError
from simcenter_gsa.quofem.install import install, uninstall
from tests.quofem.gui import ORIGINAL_ENTRY, entries, make_installation, registry_of

STORED_RECORD = Path(__file__).parents[1] / "stored" / "installation-1.json"


@pytest.fixture
def root(tmp_path):
    return make_installation(tmp_path / "quo FEM")


def snapshot(folder):
    paths = folder.rglob("*")
    return {path: (path.is_file() and path.read_bytes(), path.stat().st_mode) for path in paths}


def record_of(root):
    return (root / entries(root)["SimCenter-UQ"]).with_name("installation.json")


def test_install_changes_one_entry_and_says_so(root, capsys):
    assert install(root) == 0
    launcher = entries(root)["SimCenter-UQ"]
    assert (root / launcher).is_file()
    assert entries(root)["Twin-UQ"] == ORIGINAL_ENTRY != launcher
    printed = capsys.readouterr().out
    assert all(text in printed for text in (str(registry_of(root)), ORIGINAL_ENTRY, launcher))


@pytest.mark.parametrize(
    "resave", [bytes, lambda data: b"\xef\xbb\xbf" + data, lambda data: data.replace(b"/", b"\\/")]
)
def test_installing_twice_and_uninstalling_restores_every_byte(root, resave, capsys):
    registry_of(root).write_bytes(resave(registry_of(root).read_bytes()))
    before = snapshot(root)
    install(root)
    once = snapshot(root)
    install(root)
    assert snapshot(root) == once != before
    assert "Nothing was changed" in capsys.readouterr().out
    for _ in range(2):
        assert uninstall(root) == 0
        assert snapshot(root) == before


def test_uninstall_keeps_what_the_user_changed_meanwhile(root):
    install(root)
    notes = record_of(root).with_name("notes.txt")
    notes.touch()
    registry_of(root).write_bytes(registry_of(root).read_bytes().replace(b"Twin", b"Mine"))
    uninstall(root)
    assert entries(root) == {"Mine-UQ": ORIGINAL_ENTRY, "SimCenter-UQ": ORIGINAL_ENTRY}
    assert list(notes.parent.iterdir()) == [notes]


def test_a_stored_record_of_version_1_is_updated_and_undone(root):
    install(root)
    shutil.copy(STORED_RECORD, record_of(root))
    install(root)
    assert json.loads(record_of(root).read_bytes())["python"] == sys.executable
    uninstall(root)
    assert entries(root)["SimCenter-UQ"] == ORIGINAL_ENTRY


def test_install_again_after_an_update_of_quofem_replaced_the_list(root):
    original = registry_of(root).read_bytes()
    install(root)
    updated = original.replace(b"SimCenterUQ.py", b"NewEngine.py")
    registry_of(root).write_bytes(updated)
    install(root)
    uninstall(root)
    assert registry_of(root).read_bytes() == updated


@pytest.mark.parametrize("named", ["quoFEM.app", "quoFEM.app/Contents/MacOS/applications"])
def test_the_bundle_or_its_applications_folder_may_be_named(tmp_path, named):
    root = make_installation(tmp_path / "quoFEM.app" / "Contents" / "MacOS")
    install(tmp_path / named)
    assert entries(root)["SimCenter-UQ"] != ORIGINAL_ENTRY


@pytest.mark.parametrize("command", [install, uninstall])
@pytest.mark.parametrize("content", [None, b"{", b"[]", b'{"ExecutablePath": "a.py"}'])
def test_a_folder_that_is_no_installation_is_refused(root, command, content):
    registry_of(root).unlink()
    if content:
        registry_of(root).write_bytes(content)
    before = snapshot(root)
    with pytest.raises(InputError) as caught:
        command(root)
    assert caught.value.code == "not-a-quofem-installation"
    assert snapshot(root) == before


@pytest.mark.parametrize(
    "part", ["applications", "applications/Workflow/WorkflowApplications.json"]
)
def test_a_read_only_installation_is_refused_untouched(root, part):
    (root / part).chmod(0o555)
    before = snapshot(root)
    with pytest.raises(InputError, match="read-only"):
        install(root)
    assert snapshot(root) == before


@pytest.mark.parametrize("command", [install, uninstall])
def test_a_lost_record_is_never_guessed(root, command):
    install(root)
    record_of(root).unlink()
    with pytest.raises(InputError) as caught:
        command(root)
    assert caught.value.code == "installation-record-damaged"
