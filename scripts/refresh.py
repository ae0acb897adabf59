"""Execute the chapters and store their outputs in place. Name chapters to refresh only those."""

import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat
import vl_convert

from cbcp.publishing import notebooks
from cbcp.publishing.sphinx_charts import VEGA_LITE


def refresh(name):
    path = notebooks.find(name)
    nbformat.write(notebook := notebooks.execute(path, {}), path)
    if name == "index":  # The README shows the front page's chart.
        outputs = (
            out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())
        )
        spec = next(data[VEGA_LITE] for data in outputs if VEGA_LITE in data)
        path.with_name("front.svg").write_text(vl_convert.vegalite_to_svg(spec), encoding="utf-8")
    print(f"Refreshed {name}.", flush=True)


with ThreadPoolExecutor(2) as pool:
    list(pool.map(refresh, sys.argv[1:] or notebooks.chapters()))
