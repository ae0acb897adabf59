"""Execute the chapters and store their outputs in place. Name chapters to refresh only those."""

import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat

from cbcp.publishing import notebooks


def refresh(name):
    path = notebooks.find(name)
    nbformat.write(notebooks.execute(path, {}), path)
    print(f"Refreshed {name}.", flush=True)


with ThreadPoolExecutor(2) as pool:
    list(pool.map(refresh, sys.argv[1:] or notebooks.chapters()))
