"""Share a sweep's points among local processes or a Dask cluster, and gather the table."""

import json
import logging
import os
import threading
import time
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from cbcp.errors import CbcpError, InputError
from cbcp.files.output import check_free, drafted, write_csv, write_workbook
from cbcp.model.scenario import Scenario
from cbcp.model.values import count
from cbcp.model.weights import as_weights
from cbcp.sweeps import journal
from cbcp.sweeps.journal import Results
from cbcp.sweeps.points import FIGURES, Point, compute, load_scenarios, make_points

BATCH = 100  # Quick points go to a worker in batches, which take about a tenth of a second.
Task = tuple[Scenario, dict[int, Point]]


def _die_with(parent: int) -> None:
    """End this worker if the sweep is killed, since nobody could collect its results."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _run(task: Task) -> Results:
    return {at: compute(task[0], point) for at, point in task[1].items()}


def _tasks(scenarios: dict[str, Scenario], waiting: dict[int, Point]) -> list[Task]:
    def kind(at: int) -> tuple[str, bool]:
        name, _, contents, _ = waiting[at]
        arrays = scenarios[name].arrays
        slow = "optimize" in contents or contents.get("budget") == "person"
        return (
            name,
            slow
            or arrays.network
            or bool(arrays.vot_varies[arrays.eligible].any())
            or len(arrays.groups) * arrays.road.size > 1e5,
        )

    tasks = []
    for (name, slow), run in groupby(waiting, kind):
        numbers, size = list(run), 1 if slow else BATCH
        for start in range(0, len(numbers), size):
            tasks.append(
                (scenarios[name], {at: waiting[at] for at in numbers[start : start + size]})
            )
    return tasks


def _finished(tasks: list[Task], workers: int, cluster: str | None) -> Iterator[Results]:
    """Each task's results, as they come."""
    if cluster:
        try:
            from distributed import Client, as_completed
        except ImportError:
            raise InputError(
                "A cluster needs Dask. Install cbcp with its extra: pip install '.[dask]'"
            ) from None
        try:
            client = Client(cluster, set_as_default=False)
        except (OSError, ValueError) as error:
            raise CbcpError(
                f"No Dask scheduler answered at {cluster} ({error}). Check the address."
            ) from None
        with client:
            futures = [client.submit(_run, task, pure=False) for task in tasks]
            yield from (future.result() for future in as_completed(futures, loop=client.loop))
    elif workers == 1 or len(tasks) < 3:
        yield from map(_run, tasks)
    else:
        from joblib import Parallel, delayed

        yield _run(tasks[0])  # Compile here, or every worker would.
        pool = Parallel(
            workers,
            return_as="generator_unordered",
            batch_size=1,
            initializer=_die_with,
            initargs=(os.getpid(),),
        )
        yield from pool(delayed(_run)(task) for task in tasks[1:])


def _table(points: list[Point], done: Results) -> pd.DataFrame:
    def cell(value: Any) -> Any:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value

    inputs = pd.DataFrame(
        {"scenario": p.scenario, "policy": p.policy}
        | {key: cell(value) for key, value in p.contents.items()}
        for p in points
    )
    weights = pd.DataFrame([point.weights for point in points]).add_prefix("weight_")
    columns = ["societal_cost", "lower_bound", *FIGURES, "eligible_share", "error"]
    results = pd.DataFrame([done[at] for at in range(len(points))], columns=columns)
    return pd.concat([inputs, weights, results.astype(dict.fromkeys(columns[:-1], float))], axis=1)


def sweep(
    scenarios: Any,
    policies: Any,
    weights: Sequence[Any] = (1, 1, 1),
    *,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    folder: str | os.PathLike[str] = ".",
) -> pd.DataFrame:
    """Solve every combination of scenario, policy and weights, with one row for each.

    Args:
        scenarios: One, a list, or a mapping by name. Each is a `Scenario` or a path.
        policies: One or a list. Each is a policy, a path, or a dictionary as in a grid file.
        weights: Three numbers, or a list of such.
        output: A .csv or .xlsx file to write. A journal beside it lets a stopped sweep resume.
        workers: Local processes. By default, one for each core.
        cluster: The address of a Dask scheduler to use instead. Its workers need `cbcp`.
        overwrite: Start afresh, replacing the output and its journal.
        progress: Show a progress bar on standard error.
        folder: Where the paths of scenarios and policies start.

    Returns:
        The inputs and the figures. A point that failed has no figures, and says why in `error`.
    """
    from joblib import cpu_count

    workers = cpu_count() if workers is None else count(workers, "sweep", "workers", 1, 1024)
    several = isinstance(weights, list | tuple | np.ndarray) and any(
        np.ndim(each) for each in weights
    )
    weightings = [as_weights(each) for each in (weights if several else [weights])]
    roads = load_scenarios(scenarios, Path(folder))
    points, log = make_points(list(roads), policies, weightings, Path(folder)), None
    done: Results = {}
    if output is not None:
        if (output := Path(output)).suffix.lower() not in (".csv", ".xlsx"):
            raise InputError(f"{output}: a sweep writes a table. End the name with .csv or .xlsx.")
        log = output.with_name(f"{output.name}.journal")
        check_free(output, overwrite or log.exists())
        done = journal.resume(log, journal.digest(roads, points), overwrite)
    tasks = _tasks(roads, {at: point for at, point in enumerate(points) if at not in done})
    with tqdm(total=len(points), initial=len(done), desc="sweep", disable=not progress) as bar:
        for results in _finished(tasks, workers, cluster):
            if log:
                journal.append(log, results)
            done |= results
            bar.update(len(results))
    table = _table(points, done)
    if failed := table["error"].notna().sum():
        logging.getLogger("cbcp").warning(
            "Warning: %d of %d points failed. See the column error.", failed, len(table)
        )
    if output is not None:
        rows: Any = table.to_dict("records")
        with drafted(output, overwrite=True) as draft:
            if draft.suffix.lower() == ".csv":
                write_csv(draft, rows)
            else:
                write_workbook(draft, {"sweep": rows})
    return table
