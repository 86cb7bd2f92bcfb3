"""Run the notebooks: `python -m tests.manual.notebooks [--save]`. With --save, their outputs are replaced."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"


def main():
    names = [argument for argument in sys.argv[1:] if argument != "--save"]
    for path in [FOLDER / name for name in names] or sorted(FOLDER.glob("*.ipynb")):
        start, notebook = time.perf_counter(), nbformat.read(path, as_version=4)
        NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": FOLDER}}).execute()
        for cell in notebook.cells:  # progress bars and warnings name paths of the machine
            if cell.cell_type == "code":
                cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        if "--save" in sys.argv:
            nbformat.write(notebook, path)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
