from pathlib import Path

import pytest

from simcenter_gsa.core.text import decode
from simcenter_gsa.errors import InputError

PATH = Path("table.csv")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_with_or_without_a_mark(encoding):
    text = "Länge,σ,位移\n1.25,2.5,3.75\n"
    assert decode(text.encode(encoding), PATH)[0] == text


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Größe,Länge (µm),T °C", "cp1252"),
        ("Нагрузка,Прогиб балки", "cp1251"),
        ("荷重,たわみ", "cp932"),
        ("弹性模量,位移", "gbk"),
        ("하중,변위", "cp949"),
    ],
)
def test_a_code_page_is_told_by_its_script(names, encoding):
    assert decode(f"{names}\n1,2\n".encode(encoding), PATH)[0] == f"{names}\n1,2\n"


@pytest.mark.parametrize(
    ("name", "encoding"), [("Obciążenie", "cp1250"), ("σ", "cp1253"), ("Größe", "mac-roman")]
)
def test_expected_names_settle_the_code_page(name, encoding):
    assert decode(f"{name},y\n".encode(encoding), PATH, [name]) == (f"{name},y\n", encoding)


def test_one_stray_byte_does_not_spoil_utf8():
    assert decode("Länge,Höhe\n".encode() + b"20\xb0\n", PATH)[0] == "Länge,Höhe\n20°\n"


def test_end_of_file_marks_are_dropped():
    assert decode(b"1,2\r\n\x1a", PATH) == ("1,2\r\n", "utf-8")


@pytest.mark.parametrize(
    ("data", "place"), [(b"a,b\n1,2\n3,\x004\n", "line 3"), ("a,b".encode("utf-16")[:-1], "byte")]
)
def test_binary_and_cut_text_are_refused_with_the_place(data, place):
    with pytest.raises(InputError, match=f"table.csv.*{place}"):
        decode(data, PATH)
