import csv

import pytest

from sparemesh.formats.files.csv_text import unguarded, write_csv


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\t1", "'=1"])
def test_text_cannot_become_a_formula_and_can_be_read_back(tmp_path, text):
    write_csv(tmp_path / "t.csv", [text, "plain", "number", "none"], [[text, "a,b", -1.5, None]])
    header, row = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert row == [f"'{text}", "a,b", "-1.5", ""]
    assert header[0] == f"'{text}"
    assert unguarded(row[0]) == text
