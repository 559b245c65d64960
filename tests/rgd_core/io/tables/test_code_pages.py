"""Files that are not Unicode."""

import subprocess
import sys

import pytest

from rgd_core import load_case
from rgd_core.errors import WARNING
from rgd_core.io.tables.text import decode, read_toml
from tests.rgd_core.io.helpers import TINY, append, faults, rename_wind

NAMES = {
    "cp1252": [
        "Süd-Éolien",
        "Genève",
        "Crète",
        "A Coruña",
        "Tromsø",
        "Châtillon",
        "Città",
        "Covilhã",
    ],
    "cp1250": ["Počerady", "Prunéřov", "Mělník", "Třebíč", "Łódź", "Płock", "Bełchatów"],
    "cp1251": ["Ветер 1", "ТЭЦ-2"],
    "cp1253": ["Θεσσαλονίκη"],
    "gbk": ["西北风电"],
    "cp932": ["風力発電"],
    "cp949": ["풍력"],
}
EACH_NAME = [(name, page) for page, names in NAMES.items() for name in names]


@pytest.mark.parametrize(("name", "page"), EACH_NAME)
def test_a_code_page_is_guessed_with_a_warning(folder, name, page):
    rename_wind(folder, name, page)
    case = load_case(folder)
    assert case.agents.names[0] == name
    (note,) = case.notes
    assert note.startswith(WARNING)
    assert f"was read as {page}" in note


@pytest.mark.parametrize(("name", "page"), [("Crčte", "cp1250"), ("Muğla", "cp1254")])
def test_a_wrong_guess_is_shown_and_the_key_settles_it(folder, name, page):
    rename_wind(folder, name, page)
    guessed = load_case(folder)
    assert guessed.notes[0].startswith(WARNING)
    assert repr(guessed.agents.names[0]) in guessed.notes[0]
    append(folder / "case.toml", f'encoding = "{page}"\n')
    case = load_case(folder)
    assert case.agents.names[0] == name
    assert not case.notes


@pytest.mark.parametrize(
    ("name", "page"),
    [("풍력", "cp949"), ("Άνεμος", "cp1253"), ("Crčte", "cp1250"), ("Muğla", "cp1254")],
)
def test_a_unicode_file_settles_the_code_page_of_another(folder, name, page):
    rename_wind(folder, name, page, files=("agents",))
    case = load_case(folder)
    assert case.agents.names[0] == name
    (note,) = case.notes
    assert not note.startswith(WARNING)


def test_a_known_name_that_several_pages_spell_settles_no_other():
    text = "Temelín\nPrunéřov\nMělník\n"
    assert decode(text.encode("cp1250"), "file", known=["Temelín"]).text == text


@pytest.mark.parametrize("text", ["cost [€/MWh]", "£/MWh;MW²", "1\xa0234;5\xa0€", "l’eau – 5 °C"])
def test_signs_alone_are_western(text):
    decoded = decode(text.encode("cp1252"), "file")
    assert decoded.text == text
    assert decoded.inferred.name == "cp1252"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_unicode_is_never_guessed_at_nor_overruled(encoding):
    for name, _ in EACH_NAME:
        text = f"name,bus,kind,variance\n{name},1,load,4\n"
        for code_page in (None, "cp1250"):
            decoded = decode(text.encode(encoding), "file", code_page)
            assert (decoded.text, decoded.inferred) == (text, None)


def test_bytes_that_no_page_fits_are_refused(folder):
    (folder / "agents.csv").write_bytes(b"name,bus\n\x81\x98,1\n\xff\x81,2\n\xa0\x90\x8d,3\n")
    assert "agents.csv: line 2: the encoding is not UTF-8" in faults(folder)


def test_a_guess_at_a_file_that_keeps_no_notes_is_logged(tmp_path, caplog):
    (tmp_path / "job.toml").write_bytes("name = 'étude'".encode("cp1252"))
    assert read_toml(tmp_path / "job.toml") == {"name": "étude"}
    assert "job.toml: is not UTF-8, and was read as cp1252, which gives 'étude'" in caplog.text


def test_the_detector_is_not_imported_for_unicode():
    code = "import sys, rgd_core; rgd_core.load_case(sys.argv[1]); "
    code += "assert 'chardet' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, TINY], check=True)
