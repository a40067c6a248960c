"""Decoding of text files, and the matching of names."""

import codecs

import pytest

from covsim.errors import CovsimWarning, InputError
from covsim.readers.names import find_name, split_names
from covsim.readers.text import MAX_MEGABYTES, read_text

TEXT = 'name = "Température"\nruns = 13\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.toml"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_detected(path, encoding, newline):
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


def test_a_guessed_code_page_warns(path):
    path.write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(CovsimWarning, match="Windows-1252"):
        assert read_text(path) == TEXT


def test_a_given_code_page_is_used(path):
    path.write_bytes("выход".encode("cp1251"))
    assert read_text(path, encoding="cp1251") == "выход"


def test_a_byte_order_mark_outranks_the_given_encoding(path):
    path.write_bytes(codecs.BOM_UTF8 + TEXT.encode())
    assert read_text(path, encoding="cp1252") == TEXT


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", None, "not a text file"),
        (b"caf\xe9", "utf-8", "not valid utf-8"),
        (b"a", "klingon", "not a text encoding"),
    ],
)
def test_undecodable_content_is_refused(path, content, encoding, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path, encoding=encoding)


def test_missing_files_folders_and_large_files_are_refused(path):
    with pytest.raises(InputError, match="no file"):
        read_text(path)
    with pytest.raises(InputError, match="is a folder"):
        read_text(path.parent)
    with path.open("wb") as file:
        file.truncate(MAX_MEGABYTES * 2**20 + 1)
    with pytest.raises(InputError, match="limit of 20 MB"):
        read_text(path)


@pytest.mark.parametrize(
    ("wanted", "name"),
    [
        ("yield", " YIELD "),
        ("yield", "Yield (%)"),
        ("yield", "Yield [g/L]"),
        ("yield", "yield_pct"),
        ("yield", "Yield, %"),
        ("Yield (%)", "yield"),
        ("temperature", "Température °C"),
        ("air fuel", "Air-Fuel"),
        ("time", "A:time"),
        ("time", "Factor 1 A:time min"),
        ("выход", "Выход"),
        ("$cost_{x}$ <b>", "$cost_{x}$ <b>"),
    ],
)
def test_names_are_forgiving(wanted, name):
    assert find_name(wanted, ["other", "", name], what="column") == 2


def test_the_closest_name_wins():
    assert find_name("t", ["T", "t (s)", "t"], what="column") == 2
    assert find_name("yield", ["Yield (%)", "Yield"], what="column") == 1


@pytest.mark.parametrize(
    ("wanted", "names", "message"),
    [
        ("yield", ["Yield (%)", "Yield (g)"], "matches more than one column"),
        ("yield", ["yield", "yield"], "More than one column is named"),
        ("yeild", ["time", "yield"], "Did you mean 'yield'"),
        ("time (h)", ["time (min)"], "no column named"),
        ("yield", ["yield sd"], "no column named"),
        ("%", ["", "#"], "no column named"),
    ],
)
def test_unclear_names_are_refused(wanted, names, message):
    with pytest.raises(InputError, match=message):
        find_name(wanted, names, what="column")


def test_lists_keep_names_with_commas_whole():
    names = ["Temp, °C", "1,4-dioxane", "a", "b", "ab"]
    assert split_names("temp, °C,1,4-dioxane, a,b,", names) == ["temp, °C", "1,4-dioxane", "a", "b"]
