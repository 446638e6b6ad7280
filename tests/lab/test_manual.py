"""The manual's examples that need a running network."""

import doctest
import sys
import tempfile

from tests.support.commands import sparemesh, sparemesh_json
from tests.support.manual import ROOT, blocks, run, typed


def test_the_readme_and_the_operating_guide_run_in_a_lab(tmp_path, monkeypatch):
    *session, last = typed(ROOT / "README.md")
    operating = ROOT / "docs/operating.md"
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setenv("SPAREMESH_RUN_DIR", f"{folder}/run")
        try:
            assert "protected" in run("\n".join(session), tmp_path)
            sparemesh("disconnect", "first")
            sparemesh("connect", "Bydgoszcz", "Kolobrzeg", "--id", "x")
            assert "delivered" in run(
                "\n".join(typed(operating)).replace(" --follow", ""), tmp_path
            )
            api = sparemesh_json("lab", "status")["api"]
            source = doctest.script_from_examples(blocks(operating, "pycon")[0])
            run(source.replace("http://127.0.0.1:8080", api), tmp_path, (sys.executable, "-c"))
            assert sparemesh_json("drains")["links"]
        finally:
            run(last, tmp_path)
