"""What a reader should know of a calibration: its warnings and its assumptions."""

from itertools import pairwise

import numpy as np
import pandas as pd

from cbcp.calibration.detectors import Traffic
from cbcp.calibration.latency import LatencyFit
from cbcp.calibration.settings import DAYS, CalibrationSettings
from cbcp.calibration.stretches import Stretch
from cbcp.model.values import Floats
from cbcp.wording import many, some

_LEAST_AGREEMENT = 0.5  # A segment's lowest count of the mainline, as a share of its highest
_LARGEST_MISS = 0.2  # In a segment's time in the peak, as a share of the detectors'


def warnings_about(
    settings: CalibrationSettings,
    traffic: Traffic,
    fits: dict[str, LatencyFit],
    counts: pd.DataFrame,
) -> tuple[str, ...]:
    """Every reason that was found to doubt the scenario of a peak hour."""
    return (
        *_poor_fits(fits),
        *_unseen_traffic(settings, traffic),
        *_missing_peak_hours(settings, traffic),
        *warnings_about_detectors(settings, traffic, counts),
    )


def warnings_about_detectors(
    settings: CalibrationSettings, traffic: Traffic, counts: pd.DataFrame
) -> tuple[str, ...]:
    """Those that hold for a peak hour and for a whole day alike."""
    return (
        *_uncounted_nodes(counts),
        *_gaps(settings.segments),
        *_holidays(traffic),
        *_distant_dates(traffic),
        *_disagreeing_stations(settings, traffic),
        *_carpool_lanes_left_out(settings, traffic),
        *_stations_without_lanes(traffic),
        *_unknown_stations(settings, traffic),
        *_unused_files(traffic),
    )


def missed_speeds(stretches: list[Stretch], modelled_min: Floats, seen_min: Floats) -> list[str]:
    """A warning, if the curves give times in the peak that are far from the detectors'."""
    missed = []
    for stretch, modelled, seen in zip(stretches, modelled_min, seen_min, strict=True):
        if abs(modelled - seen) > _LARGEST_MISS * seen:
            speeds_mph = 60 * stretch.length_mi / np.array([modelled, seen])
            missed.append(f"{stretch.name} ({speeds_mph[0]:.0f} against {speeds_mph[1]:.0f} mph)")
    if not missed:
        return []
    return [
        f"With no toll, the scenario's speed in the peak is far from the detectors' on "
        f"{some(missed)}. To match them, give hours in place of peak_hours."
    ]


def _poor_fits(fits: dict[str, LatencyFit]) -> list[str]:
    return [f"{name}: {fit.warning}" for name, fit in fits.items() if fit.warning]


def _uncounted_nodes(counts: pd.DataFrame) -> list[str]:
    """A warning, if between any two segments neither the ramp off nor the ramp on is counted."""
    names = []
    for before, after in pairwise(counts.index):
        if np.isnan([counts["leaving_counted"][before], counts["entering_counted"][after]]).all():
            names.append(after)
    if not names:
        return []
    return [
        f"No ramp is counted at the start of {', '.join(names)}. Only the net change in traffic "
        "is seen there, so trips come out longer than they are."
    ]


def _gaps(stretches: list[Stretch]) -> list[str]:
    """A warning for each length of road that lies between two segments."""
    warnings = []
    for before, after in pairwise(stretches):
        gap_mi = round(abs(after.from_postmile - before.to_postmile), 3)
        if gap_mi:
            warnings.append(
                f"The {gap_mi:g} miles from {before.name} to {after.name} are in no segment."
            )
    return warnings


def _holidays(traffic: Traffic) -> list[str]:
    if not traffic.holidays:
        return []
    named = some([f"{name} ({day})" for day, name in traffic.holidays.items()], 15)
    return [
        f"The readings include {named}, when traffic is unlike a working day's. To leave out "
        "holidays, set skip_holidays = true, or list dates in skip_dates."
    ]


def _distant_dates(traffic: Traffic) -> list[str]:
    first = traffic.hours["time"].min()
    last = traffic.hours["time"].max()
    if (last - first).days <= 366:
        return []
    return [
        f"The readings run from {first:%Y-%m-%d} to {last:%Y-%m-%d}, and all are averaged. To use "
        "one year, set year."
    ]


def _unseen_traffic(settings: CalibrationSettings, traffic: Traffic) -> list[str]:
    """A warning for each segment whose mainline or carpool lane has no reading in the peak."""
    peak = traffic.during(settings.peak_hours)
    warnings = []
    for position, stretch in enumerate(settings.segments):
        listed = set(traffic.stations.loc[traffic.stations["segment"] == position, "kind"])
        unseen = listed - set(peak.loc[peak["segment"] == position, "kind"])
        if "mainline" in unseen:
            warnings.append(
                f"{stretch.name}: no mainline reading is left in the peak, so its demand is "
                "inferred from the other counts."
            )
        elif "carpool" in unseen:
            warnings.append(
                f"{stretch.name}: its carpool lane has no usable reading in the peak, so that "
                "lane's traffic is missing from the count."
            )
    return warnings


def _missing_peak_hours(settings: CalibrationSettings, traffic: Traffic) -> list[str]:
    """A warning for each hour of the peak that is lacking at stations that have another."""
    rows = traffic.during(settings.peak_hours)
    counted = set(traffic.peak(settings.peak_hours)["station"])
    warnings = []
    for hour in sorted(set(settings.peak_hours)):
        lacking = set(rows["station"]) - set(rows.loc[rows["time"].dt.hour == hour, "station"])
        fates = {
            "The demand there is the mean of the peak's other hours": lacking & counted,
            "The demand there comes from the segment's other stations": lacking - counted,
        }
        for fate, stations in fates.items():
            if stations:
                warnings.append(
                    f"No usable reading at {hour}:00 is left at {many(len(stations), 'station')}: "
                    f"{some(sorted(stations))}. {fate}."
                )
    return warnings


def _disagreeing_stations(settings: CalibrationSettings, traffic: Traffic) -> list[str]:
    """A warning for each segment where a detector may be stuck, or blind to some lanes."""
    peak = traffic.peak(settings.demand_hours)
    when = "over the day" if settings.is_for_a_day else "in the peak"
    mainline = peak[peak["kind"] == "mainline"]
    warnings = []
    for position, stretch in enumerate(settings.segments):
        on_segment = mainline[mainline["segment"] == position]
        flows_veh = on_segment.groupby("station")["flow_veh_per_h"].mean()
        if flows_veh.min() < _LEAST_AGREEMENT * flows_veh.max():
            warnings.append(
                f"{stretch.name}: {when}, station {flows_veh.idxmin()} counts "
                f"{flows_veh.min():,.0f} vehicles an hour and station {flows_veh.idxmax()} counts "
                f"{flows_veh.max():,.0f}, and both are averaged in. If one is faulty, list it in "
                "skip_stations. If much traffic joins or leaves between them, split the segment."
            )
    return warnings


def _carpool_lanes_left_out(settings: CalibrationSettings, traffic: Traffic) -> list[str]:
    """A warning for each segment whose counted lanes come to fewer than the road has."""
    carpool = traffic.stations[traffic.stations["kind"] == "carpool"]
    warnings = []
    for position, stretch in enumerate(settings.segments):
        lanes = carpool.loc[carpool["segment"] == position, "lanes"].max()
        if stretch.gp_lanes is None and lanes > stretch.express_lanes:
            warnings.append(
                f"{stretch.name}: a station lists {many(int(lanes), 'carpool lane')}, but "
                f"express_lanes is {stretch.express_lanes}. Their traffic is all counted, so set "
                "express_lanes or gp_lanes to give it room."
            )
    return warnings


def _unknown_stations(settings: CalibrationSettings, traffic: Traffic) -> list[str]:
    """Warnings of stations that the readings or the settings name, and that cannot be placed."""
    warnings = []
    unlisted = traffic.unlisted_stations
    if unlisted:
        warnings.append(
            f"The readings have {many(len(unlisted), 'station')} that the stations' list lacks: "
            f"{some(unlisted, 5)}. If any is on the corridor, its traffic is missing. Use a list "
            "from the date of the readings."
        )
    strangers = [each for each in settings.skip_stations if each not in traffic.stations.index]
    if strangers:
        warnings.append(f"skip_stations names {some(strangers)}, which the corridor does not have.")
    return warnings


def _stations_without_lanes(traffic: Traffic) -> list[str]:
    mainline = traffic.hours[traffic.hours["kind"] == "mainline"]
    stations = list(mainline.loc[~(mainline["lanes"] > 0), "station"].unique())
    if not stations:
        return []
    return [f"No curve is fitted to {some(stations)}, for which the stations' list has no lanes."]


def _unused_files(traffic: Traffic) -> list[str]:
    names = [path.name for path in traffic.unused_files]
    if not names:
        return []
    files = many(len(names), "detector file")
    return [f"The corridor's stations have no reading in {files}: {some(names, 3)}."]


def source_of(settings: CalibrationSettings) -> str:
    """A sentence that names the detector files."""
    return f"Detector readings in {some([path.name for path in settings.detectors], 3)}."


def assumptions_of(settings: CalibrationSettings, traffic: Traffic) -> dict[str, object]:
    """The filters and the parameters of the incomes, and what became of the stations."""
    stations = traffic.stations
    is_used = stations.index.isin(traffic.hours["station"])
    return {
        "peak_hours": settings.peak_hours,
        "min_observed_pct": settings.min_observed_pct,
        "min_coverage": settings.min_coverage,
        "uncounted_ramp_veh": settings.uncounted_ramp_veh,
        **settings.income_options,
        "vot_sigma": settings.vot_sigma,
        "vot_gradient": settings.vot_gradient,
        "weekdays": [DAYS[day] for day in settings.weekdays],
        "years": sorted(traffic.hours["time"].dt.year.unique().tolist()),
        "skip_holidays": settings.skip_holidays,
        "skip_dates": [day.isoformat() for day in settings.skip_dates],
        "stations_used": int(is_used.sum()),
        "stations_with_no_usable_reading": int((stations["is_wanted"] & ~is_used).sum()),
        "stations_in_no_list": len(traffic.unlisted_stations),
        "stations_skipped_or_on_connectors": int((~stations["is_wanted"]).sum()),
    }
