"""Execute each notebook at its small size."""

import os
import re
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """One kernel for all notebooks, since importing takes longer than they do."""
    folder = str(tmp_path_factory.mktemp("notebooks"))
    environment = {**os.environ, "IPYTHONDIR": folder}
    environment.pop("MPLBACKEND", None)  # so that figures appear inline
    client = nbclient.NotebookClient(nbformat.v4.new_notebook(), timeout=600, startup_timeout=300)
    with client.setup_kernel(cwd=folder, env=environment):
        yield client


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tune_a_model", "design_a_part", "bco_study"])
def test_notebook_runs(client, name):
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    stored = [output for cell in cells for output in cell.outputs]  # The site shows these.
    if name != "bco_study":  # which takes minutes, and is stored without outputs
        assert any("image/png" in output.get("data", {}) for output in stored)
    assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in stored)
    assert cells[0].source.startswith("SMALL = False")
    cells[0].source = "%reset -f\nSMALL = True"

    client.nb = notebook
    for index, cell in enumerate(notebook.cells):
        client.execute_cell(cell, index)

    outputs = [output for cell in cells for output in cell.outputs]
    shown = [output.data for output in outputs if "data" in output]
    assert any("image/png" in data for data in shown)
    assert any("Sobol indices" in data.get("text/html", "") for data in shown)
    # At this size the analyses rightly say that the sample is too small. Nothing else may warn.
    warned = re.findall(r"\w*Warning: .*", "".join(output.get("text", "") for output in outputs))
    assert [line for line in warned if not re.search("too small|is poor", line)] == []
