"""Text stays text, numbers stay numbers, and no row is lost or made up."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.table import MaskedColumn, QTable, Table
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rotloc import RotlocWarning, read_table, write_table

OWN = [".csv", ".ecsv", ".fits"]
AWKWARD = [
    "#1",
    "00005",
    "12E3",
    "",
    "NA",
    "nan",
    "1,2",
    "=1+1",
    "'=1",
    "-",
    " a ",
    "Total",
    "True",
]
AWKWARD += ["see\n#12", "a\r\nb", "\n\n", "```", '5" disc', "Zoë 墩", r"\n", "x", "\u2028", "\x85"]
TEXT = st.sampled_from(AWKWARD) | st.text("a1.,;\t\"'#=\\ \n\ré€", max_size=8)


def from_text(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "t.csv")


@pytest.mark.parametrize("suffix", OWN)
@given(st.lists(TEXT, min_size=1, max_size=5))
@example(AWKWARD)
@settings(max_examples=20)
def test_any_text_comes_back(suffix, texts):
    x = np.arange(len(texts)) ** 2 + 1.125
    table = Table({"name": texts, "x": x, "y": -x, "#né; 'e'": texts[::-1]})
    with tempfile.TemporaryDirectory() as folder:
        write_table(table, path := Path(folder, f"t{suffix}"))
        back = read_table(path)
    assert back.colnames == table.colnames
    assert back.as_array().tolist() == table.as_array().tolist()


@pytest.mark.parametrize("suffix", OWN)
def test_other_kinds_of_cell_come_back(tmp_path, suffix):
    table = QTable({"x": [1, 2] * units.um, "y": [3, 4] * units.nm, "time": [5, 6] * units.ms})
    table["good"], table["small"], table["serial"] = [True, False], np.int8([-3, 7]), [2**63 - 1, 1]
    table["huge"], table["bytes"] = np.array([10**30, 1], object), [b"007", b"b"]
    table["gaps"] = MaskedColumn([999999, 0], mask=[False, True])
    write_table(table, tmp_path / f"t{suffix}")
    back = read_table(tmp_path / f"t{suffix}")
    assert [back[name].unit for name in ("x", "y", "time")] == ["um", "nm", "ms"]
    assert list(back[0])[3:] == [True, -3, 2**63 - 1, str(10**30), "007", 999999]
    assert back["good"].dtype == bool
    assert np.isnan(np.ma.filled(back["gaps"].astype(float), np.nan)[1])


@pytest.mark.parametrize(
    "cells",
    [["007", "12"], ["12E3", "5"], ["1_0", "2"], ["9" * 20, "1"], ["none", "-"], ['5" disc', '"a']],
)
def test_bare_identifiers_stay_text(tmp_path, cells):
    table = from_text(tmp_path, f"x,y,name\n1.5,2,{cells[0]}\n3,4,{cells[1]}\n")
    assert table["name"].tolist() == cells


def test_numbers_stay_numbers_if_every_cell_is_quoted(tmp_path):
    table = from_text(tmp_path, '"x","y","width","name"\n"1.5","2","0.25","007"\n')
    assert list(table[0]) == [1.5, 2, 0.25, "007"]


def test_a_note_has_no_say_in_the_decimal_mark(tmp_path):
    assert list(from_text(tmp_path, "x;y;note\n12.250;3.125;1,2\n")[0]) == [12.25, 3.125, "1,2"]


def test_a_hash_starts_a_name_or_a_comment(tmp_path):
    table = from_text(tmp_path, "name,x,y\n#1,1,2\n# one, two, three\n#\nb,3,4\n")
    assert table["name"].tolist() == ["#1", "b"]
    assert from_text(tmp_path, "x,y\n1,2\n#3,4\n")["x"].tolist() == [1]


@pytest.mark.parametrize(
    "foot",
    ["Total,c,4,6", "3,Mean,2,3", "SUM,,,", "Total: 2 rows", "Yhteensä,,4,6", ",,4,6", "Max,,3,4"],
)
def test_a_summary_is_no_source(tmp_path, foot):
    with pytest.warns(RotlocWarning, match="totals.*line 4"):
        table = from_text(tmp_path, f"id,name,x,y\n1,a,1,2\n2,b,3,4\n{foot}\n")
    assert table["id"].tolist() == [1, 2]


def test_a_source_may_be_named_like_a_summary(tmp_path):
    assert len(from_text(tmp_path, "name,x,y\nAda,1,2\nBo,2,3\nMax,3,4\nTotal,9,1\n")) == 4
    assert len(from_text(tmp_path, "x,y,note\n1,2,a\n1,2,b\n1,2,Max\n1,2,mean of two\n")) == 4


@pytest.mark.parametrize(
    ("label", "name", "unit"),
    [
        ("time (sec)", "time", "s"),
        ("Time [Milliseconds]", "time", "ms"),
        ("t/min", "time", "min"),
        ("time_ms", "time", "ms"),
        ("Z in microns", "z", "um"),
        ("z nm", "z", "nm"),
        ("znm", "z", "nm"),
        ("Position Z [µm]", "z", "um"),
        ("x_err [Pixels]", "x_err", "pix"),
        ("X [NM]", "x_nm", "nm"),
        ("Intensity (counts)", "flux", "adu"),
    ],
)
def test_a_unit_is_known_in_any_spelling(tmp_path, label, name, unit):
    assert from_text(tmp_path, f"{label},x,y\n1,2,3\n")[name].unit == unit


def test_a_guessed_code_page_is_named(tmp_path):
    (tmp_path / "t.csv").write_text("x,y,name\n1,2,Муле\n", encoding="cp1251")
    with pytest.warns(RotlocWarning, match="not in UTF-8"):
        assert read_table(tmp_path / "t.csv")["x"] == 1


def test_standard_output_suits_any_locale_and_a_closed_pipe():
    app = "lambda *_, **__: print('Zo\\xeb')"
    script = f"from rotloc import cli; cli._app = lambda _: {app}; cli.main()"
    command = [sys.executable, "-c", script]
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert subprocess.check_output(command, env=plain) == "Zoë\n".encode()

    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")
