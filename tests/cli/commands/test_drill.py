"""What `drill` refuses, before it has made or cut anything."""

import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sparemesh import SparemeshError, plan, write_plan
from sparemesh_cli.main import app
from tests.support.networks import ask, sketch


@pytest.fixture(autouse=True)
def _plans_and_no_root(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPAREMESH_RUN_DIR", str(tmp_path / "run"))
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    made = plan(sketch("AB BC CA", ask("AB", bandwidth=5)))
    write_plan(made, "plan.json")
    write_plan(made.replace(connections=()), "empty.json")
    write_plan(made.replace(network=made.network.with_capacity(1)), "overfull.json")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "no lab is up"),
        ("plan.json", "the lab needs root"),
        ("absent.json", "cannot read absent.json"),
        ("empty.json", "no connection to drill"),
        ("overfull.json", "link AB"),
        ("plan.json --link XY", "unknown link 'XY'"),
        ("plan.json --failures srlg", "no srlg failure"),
        ("plan.json --failures lnk", "lnk"),
        ("plan.json --seed 1", "--sample"),
        ("plan.json --load 1.5", "load: must be less than or equal to 1"),
        ("plan.json --seconds nan", "seconds: must be"),
        ("plan.json --silent --bfd-ms 0", "only BFD"),
        ("plan.json --kill", "--kill is for failures of nodes"),
        ("--bfd-ms 50", "needs a PLAN"),
        ("plan.json --csv plan.json", "would replace the plan"),
        ("plan.json --html absent/report.html", "its folder is missing"),
    ],
)
def test_the_cause_is_named_and_nothing_is_left(words, complaint):
    error = CliRunner().invoke(app, ["drill", *words.split()]).exception
    assert isinstance(error, SparemeshError)
    assert complaint in error.message
    assert not Path("run").exists()
