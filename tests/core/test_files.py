import hashlib
import os

import pytest

from simcenter_gsa.core.files import check_destination, checksum, write_atomically
from simcenter_gsa.errors import InputError

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links and file modes")


@pytest.mark.parametrize("data", ["é\r\nb\n", "é\r\nb\n".encode(), ["é\r\n", "b\n"]])
def test_text_is_written_as_utf8_with_its_own_line_ends(tmp_path, data):
    write_atomically(tmp_path / "a", data)
    assert (tmp_path / "a").read_bytes() == b"\xc3\xa9\r\nb\n"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def pieces():
        yield "new"
        raise KeyboardInterrupt

    path = tmp_path / "a"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, pieces())
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@posix_only
def test_a_link_and_its_target_mode_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)


@pytest.mark.parametrize("act", [check_destination, lambda path: write_atomically(path, "")])
@pytest.mark.parametrize("name", ["absent/a", "folder", "file/a", "n" * 300])
def test_unwritable_destinations_are_refused(tmp_path, act, name):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError) as caught:
        act(tmp_path / name)
    assert caught.value.code == "unwritable-destination"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "folder"]


def test_an_input_is_recognised_under_another_name(tmp_path):
    source = tmp_path / "X.csv"
    source.touch()
    (tmp_path / "sub").mkdir()
    os.link(source, tmp_path / "same.csv")
    for destination in (source, tmp_path / "sub" / ".." / "X.csv", tmp_path / "same.csv"):
        with pytest.raises(InputError, match="overwrite the input"):
            check_destination(destination, [source])


def test_checking_a_good_destination_changes_nothing(tmp_path):
    (tmp_path / "old").write_bytes(b"old")
    check_destination(tmp_path / "old")
    check_destination(tmp_path / "new", [tmp_path / "old", tmp_path / "absent"])
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"old": b"old"}


def test_checksum_spans_blocks(tmp_path):
    data = bytes(range(256)) * 9000
    (tmp_path / "a").write_bytes(data)
    assert checksum(tmp_path / "a") == hashlib.sha256(data).hexdigest()
