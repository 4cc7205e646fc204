from pathlib import Path

import nbformat
from nbclient import NotebookClient


def test_the_tour_runs_and_shows_its_results():
    notebook = nbformat.read(Path(__file__).parents[2] / "examples" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=120).execute()
    shown = str([cell.get("outputs") for cell in notebook.cells])
    assert "'proved'" in shown
    assert shown.count("data:image/png") == 2
