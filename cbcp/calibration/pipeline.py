"""The paper's calibration from end to end: stations, hours, curves, counts, trips and incomes."""

import logging
import os
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cbcp.calibration import settings
from cbcp.calibration.census import read_income
from cbcp.calibration.demand import infer_trips, reconcile
from cbcp.calibration.hourly import hourly
from cbcp.calibration.incomes import income_groups
from cbcp.calibration.latency import LatencyFit, fit_latency
from cbcp.calibration.pems import read_pems, read_stations
from cbcp.calibration.settings import Stretch
from cbcp.errors import FieldError, InputError
from cbcp.files.settings import keyed
from cbcp.files.table import Names
from cbcp.model.scenario import Group, Scenario, Segment

KINDS = ("mainline", "carpool", "onramp", "offramp")


@dataclass(frozen=True, eq=False)
class Calibration:
    """A scenario, and the evidence for it.

    Attributes:
        scenario: It solves like any other.
        fits: Each segment's `LatencyFit`, by name.
        points: What was fitted: segment, station, time, lane_flow_veh and minutes.
        counts: Each segment's mainline, entering and leaving flows, as counted and as balanced.
        brackets: Each segment's income brackets, as from `income_groups`.
        dropped: The number of readings dropped, by reason.
        assumptions: The filters and the parameters of the incomes, defaults included.
        warnings: What a reader should know before trusting the scenario.
    """

    scenario: Scenario
    fits: dict[str, LatencyFit]
    points: pd.DataFrame = field(repr=False)
    counts: pd.DataFrame = field(repr=False)
    brackets: pd.DataFrame = field(repr=False)
    dropped: dict[str, int]
    assumptions: dict[str, Any]
    warnings: tuple[str, ...]

    def by_segment(self) -> pd.DataFrame:
        """Each segment's lanes, curve, quality of fit and demand."""
        rows = {}
        for segment, demand in zip(
            self.scenario.segments, self.scenario.segment_demand_veh, strict=True
        ):
            fit = asdict(self.fits[segment.name])
            road = {"length_mi": segment.length_mi, "gp_lanes": segment.gp_lanes}
            rows[segment.name] = road | fit.pop("latency") | fit | {"demand_veh": demand}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("segment")

    def to_dict(self) -> dict[str, Any]:
        """What `cbcp calibrate --json` prints."""
        names = ("dropped", "assumptions", "warnings")
        segments = {"segments": self.by_segment().to_dict("index")}
        return segments | {name: getattr(self, name) for name in names}


def _stations(given: dict[str, Any]) -> pd.DataFrame:
    """The corridor's stations, each with its segment and the node that is nearest to it."""
    table = pd.concat(map(read_stations, given["stations"] or given["detectors"]))
    table = table.drop_duplicates("station", keep="last").set_index("station")
    table = table[table["kind"].isin(KINDS) & ~table.index.isin(given["skip_stations"])]
    wanted = {
        "freeway": given["freeway"],
        "direction": given["direction"] and str(given["direction"])[0].upper(),
    }
    table["segment"] = table["node"] = -1
    for at, stretch in enumerate(given["segments"]):
        along = (table["postmile"] - stretch.from_postmile) / (
            stretch.to_postmile - stretch.from_postmile
        )
        inside = along.between(0, 1)  # A station on a boundary goes to the later segment.
        table.loc[inside, "segment"], table.loc[inside, "node"] = at, at + (along[inside] > 0.5)
    table = table[table["segment"] >= 0]
    for name, value in wanted.items():
        choices = ", ".join(str(each).removesuffix(".0") for each in table[name].dropna().unique())
        table = table[table[name] == value] if value else table
        if table[name].nunique() > 1 or (choices and table.empty):
            raise FieldError(
                "", name, f"the stations at these postmiles have {choices}. Give one of them."
            )
    return table


def _counted(hours: pd.DataFrame, summed: bool) -> tuple[float, float]:
    """The mean and variance of a flow: of ramps added together, or of stations in a row."""
    if hours.empty:
        return np.nan, np.nan
    flows = hours.groupby("station")["flow_veh_per_h"]
    variance = (
        flows.var(ddof=0) + (hours["flow_sd"].fillna(0) ** 2).groupby(hours["station"]).mean()
    )
    if summed:
        return flows.mean().sum(), variance.sum()
    return flows.mean().mean(), variance.mean() + flows.mean().var(ddof=0)


def _counts(peak: pd.DataFrame, stretches: list[Stretch], uncounted_veh: float) -> pd.DataFrame:
    measured = np.empty((3, len(stretches), 2))
    kinds = {kind: peak[peak["kind"] == kind] for kind in KINDS}
    for at in range(len(stretches)):
        main, carpool = (_counted(kinds[k][kinds[k]["segment"] == at], False) for k in KINDS[:2])
        measured[0, at] = main + np.nan_to_num(carpool)
        measured[1, at] = _counted(kinds["onramp"][kinds["onramp"]["node"] == at], True)
        measured[2, at] = _counted(kinds["offramp"][kinds["offramp"]["node"] == at + 1], True)
    measured[1, 0] = measured[2, -1] = (
        np.nan
    )  # All traffic enters at the start and leaves at the end.
    means = measured[..., 0]
    if np.isnan(means[0]).all():
        raise FieldError(
            "", "peak_hours", "no mainline reading is left in those hours. Give others."
        )
    # No detector is good to better than about 1%, however steady its counts.
    deviations = np.maximum(np.sqrt(measured[..., 1]), 0.01 * means + 1)
    balanced = reconcile(means[0], means[1], means[2], deviations, uncounted_veh)
    columns: dict[str, Any] = {}
    for name, before, after in zip(
        ("mainline", "entering", "leaving"), means, balanced, strict=True
    ):
        columns |= {f"{name}_counted": before, name: after}
    return pd.DataFrame(
        columns, index=pd.Index([stretch.name for stretch in stretches], name="segment")
    )


def _brackets(given: dict[str, Any]) -> pd.DataFrame:
    tables = [read_income(path) for path in given["incomes"]]
    income, missing = (
        pd.concat(tables),
        [name for table in tables for name in table.attrs["missing"]],
    )
    # "San Mateo County" will do for "San Mateo County, California", if no other place starts so.
    whole: dict[str, list[str]] = {}
    for name in dict.fromkeys([*income["place"], *missing]):
        for form in dict.fromkeys([name.replace(";", ",").split(",")[0], name]):
            whole.setdefault(form, []).append(name)
    names, parts = Names(whole, "place in the incomes"), {}
    for stretch in given["segments"]:
        places = [whole[names.find(name, "place")] for name in stretch.places]
        for found in places:
            if len(found) > 1:
                raise FieldError(
                    "", "place", f"it could be {' or '.join(map(repr, found))}. Write one in full."
                )
            if found[0] in missing:
                raise FieldError(
                    "", "place", f"the census has no figures for {found[0]!r}. Give a larger place."
                )
        rows = income[income["place"].isin([found[0] for found in places])]
        parts[stretch.name] = income_groups(rows, **{name: given[name] for name in settings.INCOME})
    return pd.DataFrame(pd.concat(parts, names=["segment", "rank"]).droplevel("rank"))


def _hours(given: dict[str, Any], stations: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, int]]:
    options = {name: given[name] for name in ("day_first", "interval_min")}
    readings = [read_pems(path, stations=stations.index, **options) for path in given["detectors"]]
    for path, table in zip(given["detectors"], readings, strict=True):
        if table["station"].isna().any():
            raise InputError(
                f"{path}: it does not name its station. Use the website's .xlsx export, with both "
                "sheets."
            )
    filters = {name: given[name] for name in ("weekdays", "min_observed_pct", "min_coverage")}
    clock = given["fit_hours"] + given["peak_hours"]
    hours, dropped = hourly(pd.concat(readings, ignore_index=True), hours=clock, **filters)
    return hours.join(stations, on="station"), dropped


def _road(
    stretch: Stretch, hours: pd.DataFrame, dropped: dict[str, int]
) -> tuple[Segment, LatencyFit, pd.DataFrame]:
    main = hours[hours["kind"] == "mainline"]
    points = (
        main[["station", "time"]]
        .assign(
            lane_flow_veh=main["flow_veh_per_h"] / main["lanes"],
            minutes=60 * stretch.length_mi / main["speed_mph"],
        )
        .dropna()
    )
    try:
        fit = fit_latency(points["lane_flow_veh"], points["minutes"])
    except InputError as error:
        reasons = "; ".join(f"{rows:,} {reason}" for reason, rows in dropped.items()) or "none"
        raise InputError(
            f"Segment {stretch.name!r}: {error} Check that its postmiles hold a mainline station "
            f"with flow and speed, or relax the filters. Readings dropped: {reasons}."
        ) from None
    # Without a station of its own, the express lane is one of those that the mainline counts.
    lanes = round(main.groupby("station")["lanes"].first().median())
    general = max(lanes - stretch.express_lanes * (not (hours["kind"] == "carpool").any()), 1)
    segment = Segment(
        stretch.name,
        fit.latency,
        stretch.gp_lanes or general,
        stretch.express_lanes,
        stretch.length_mi,
    )
    return segment, fit, points.assign(segment=stretch.name)


def calibrate(
    path: str | os.PathLike[str], data: str | os.PathLike[str] | None = None
) -> Calibration:
    """Build a scenario from a settings file. Its paths start from `data`, or its own folder."""
    given = settings.read(Path(path), Path(data or Path(path).parent))
    stretches: list[Stretch] = given["segments"]
    with keyed(path):
        brackets, stations = _brackets(given), _stations(given)
        hours, dropped = _hours(given, stations)
        to_fit = hours[hours["time"].dt.hour.isin(given["fit_hours"])]
        roads = [
            _road(each, to_fit[to_fit["segment"] == at], dropped)
            for at, each in enumerate(stretches)
        ]
        peak = hours[hours["time"].dt.hour.isin(given["peak_hours"])]
        counts = _counts(peak, stretches, given["uncounted_ramp_veh"])
    trips, groups = infer_trips(counts["entering"], counts["leaving"]), []
    for first, last in zip(*np.nonzero(trips > 1e-9 * trips.sum()), strict=True):
        origin, destination = stretches[first].name, stretches[last].name
        for row in brackets.loc[[origin]].to_dict("records"):
            demand, name = (
                trips[first, last] * row["share"],
                f"{origin} to {destination}, {row['bracket']}",
            )
            groups.append(
                Group(
                    name,
                    origin,
                    destination,
                    demand,
                    row["vot_per_min"],
                    row["eligible"],
                    row["bracket"],
                )
            )
    scenario = Scenario(
        [segment for segment, _, _ in roads], groups, given["periods"], given["name"]
    )

    fits = {segment.name: fit for segment, fit, _ in roads}
    warnings = [f"{name}: {fit.warning}" for name, fit in fits.items() if fit.warning]
    unseen = (
        counts["entering_counted"].isna().to_numpy()[1:]
        & counts["leaving_counted"].isna().to_numpy()[:-1]
    )
    if unseen.any():
        warnings.append(
            f"No ramp is counted at the start of {', '.join(counts.index[1:][unseen])}. Only the "
            "net "
            "change in traffic is seen there, so trips come out longer than they are."
        )
    for before, after in pairwise(stretches):
        if miles := round(abs(after.from_postmile - before.to_postmile), 3):
            warnings.append(
                f"The {miles:g} miles from {before.name} to {after.name} are in no segment."
            )
    for warning in warnings:
        logging.getLogger("cbcp").warning("Warning: %s", warning)
    shown = (
        "peak_hours",
        "min_observed_pct",
        "min_coverage",
        "uncounted_ramp_veh",
        *settings.INCOME,
    )
    assumptions = {name: given[name] for name in shown} | {
        "weekdays": [settings.DAYS[day] for day in given["weekdays"]]
    }
    points = pd.concat([points for _, _, points in roads], ignore_index=True)
    return Calibration(
        scenario, fits, points, counts, brackets, dropped, assumptions, tuple(warnings)
    )
