"""Execute the notebooks, and store their outputs unless --check is given."""

import argparse
import os
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).parent

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, required=True, help="the folder with the four FRED files")
    parser.add_argument("--check", action="store_true", help="only check that they run")
    parser.add_argument("--out", type=Path, default=HERE, help="the folder to store them in; by default their own")
    arguments = parser.parse_args()
    os.environ["FRED_DIR"] = str(arguments.data_dir.resolve())
    for path in sorted(HERE.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(
            notebook, timeout=900, record_timing=False, resources={"metadata": {"path": path.parent}}
        ).execute()
        for cell in notebook.cells:
            if "outputs" in cell:  # stderr holds progress bars and the paths of this machine
                cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        if not arguments.check:
            nbformat.write(notebook, arguments.out / path.name)
        print(f"{path.name}: ran")
