"""Strong and weak scaling, over campaigns that differ in their ranks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.scaling import RunGroup, TimeParts
from rgd.analysis.figures import parallel as figures
from rgd.analysis.render.document import Block, Column, Plot, Record, ReportTable
from rgd.analysis.statistics import median, unpaired_difference
from rgd.analysis.text import UNKNOWN, count, duration, listing, number, percent, setting

RANKS = Column("Ranks", "ranks", setting)
REMARK = Column("Remark", "remark")
PART_TITLES = dict(zip(TimeParts._fields, ("Start-up", "Work", "Idling", "Report"), strict=True))


class ScalingKind(StrEnum):
    """Whether the work is the same at every number of ranks, or grows with them."""

    STRONG = "strong"
    WEAK = "weak"


@dataclass(frozen=True)
class Scaling:
    """One series of runs, against those of them with the fewest ranks."""

    kind: ScalingKind
    series: Sequence[RunGroup]

    @cached_property
    def _by_ranks(self) -> dict[int, list[RunGroup]]:
        """Where some runs of a size had enough cores, the others are left out."""
        rising = sorted(self.series, key=lambda group: group.ranks)
        return {
            ranks: [group for group in groups if not group.oversubscribed] or groups
            for ranks, groups in grouped(rising, lambda group: group.ranks).items()
        }

    @cached_property
    def points(self) -> list[figures.ScalingPoint]:
        """By rising ranks."""
        fewest = min(self._by_ranks)
        base = median(self._times(fewest))
        points = []
        for ranks, groups in self._by_ranks.items():
            work = ranks / fewest if self.kind is ScalingKind.WEAK else 1.0
            times = self._times(ranks)
            speedup = work * base / median(times)
            extremes = (work * base / max(times), work * base / min(times))
            efficiency = speedup * fewest / ranks
            crowded = groups[0].oversubscribed
            points.append(figures.ScalingPoint(ranks, speedup, efficiency, crowded, extremes))
        return points

    def _times(self, ranks: int) -> list[float]:
        return [group.seconds for group in self._by_ranks[ranks]]

    def blocks(self) -> list[Block]:
        """The speed-up as a figure and as a table, and then the parts of the time."""
        strong = self.kind is ScalingKind.STRONG
        speedup = "Speed-up" if strong else "Scaled speed-up"
        columns = [
            RANKS,
            Column("Runs", "runs", setting),
            Column("Wall time (s)", "seconds", number),
            Column("Range (s)", "range", str),
            Column(speedup, "speedup", number),
            Column("Efficiency", "efficiency", percent),
            Column("95% interval", "interval", str),
            REMARK,
        ]
        records = [self._record(point) for point in self.points]
        rows = [record | _ranges(record) for record in records]
        work = "The same work" if strong else "Work in proportion to the ranks"
        note = (
            f"{work}, against {count(self.points[0].ranks, 'rank')}. Wall times are medians over "
            "the runs, and leave out the report."
        )
        name = f"{self.kind}-scaling"
        title = f"{self.kind.capitalize()} scaling"
        canvas = figures.scaling(self.points, speedup)
        return [
            Plot(name, title, f"{note} Bars span the runs.", canvas),
            ReportTable(name, title, note, columns, rows, records),
            *self._parts(f"{name}-parts", f"{title}: the parts of the time"),
        ]

    def _record(self, point: figures.ScalingPoint) -> dict[str, Any]:
        times = self._times(point.ranks)
        low, high = self._interval(point)
        return {
            "ranks": point.ranks,
            "results": listing(group.campaign.label for group in self._by_ranks[point.ranks]),
            "seconds": median(times),
            "speedup": point.speedup,
            "efficiency": point.efficiency,
            "remark": _remark(point),
            "efficiency_low": low,
            "efficiency_high": high,
            "runs": len(times),
            "seconds_min": min(times),
            "seconds_max": max(times),
        }

    def _interval(self, point: figures.ScalingPoint) -> tuple[float, float]:
        """Of the efficiency, or NaN without repeats."""
        fewest = self.points[0]
        if point is fewest:
            return math.nan, math.nan
        logarithms = (np.log(self._times(each.ranks)) for each in (fewest, point))
        margin = unpaired_difference(*logarithms).margin
        return point.efficiency * math.exp(-margin), point.efficiency * math.exp(margin)

    def _parts(self, name: str, title: str) -> list[Block]:
        records = []
        rows = []
        for point in self.points:
            parts = [group.parts for group in self._by_ranks[point.ranks]]
            record: dict[str, Any] = {"ranks": point.ranks, "remark": _remark(point)}
            row = dict(record)
            for part, times in zip(TimeParts._fields, zip(*parts, strict=True), strict=True):
                known = [seconds for seconds in times if math.isfinite(seconds)]
                least = min(known, default=math.nan)
                most = max(known, default=math.nan)
                record |= {part: median(known), f"{part}_min": least, f"{part}_max": most}
                row[part] = number(median(known))
                if len(known) > 1:
                    row[part] = f"{row[part]} ({_span(least, most)})"
            records.append(record)
            rows.append(row)
        columns = [RANKS, *(Column(f"{PART_TITLES[k]} (s)", k, str) for k in PART_TITLES), REMARK]
        note = (
            "Seconds of the mean rank, in the median of the runs. Start-up ends at a rank's first "
            "task, work is the time in tasks, and idling is the rest of the wall time."
        )
        labels = [count(point.ranks, "rank") + "*" * point.oversubscribed for point in self.points]
        bars = {PART_TITLES[k]: [record[k] for record in records] for k in PART_TITLES}
        crowded = " * marks more ranks than cores." * any(p.oversubscribed for p in self.points)
        return [
            Plot(name, title, note + crowded, figures.time_parts(labels, bars)),
            ReportTable(name, title, f"{note} Ranges are in brackets.", columns, rows, records),
        ]

    def finding(self) -> str:
        """The efficiency at the most ranks that each had a core."""
        opening = f"{self.kind.capitalize()} scaling"
        fair = [point for point in self.points if not point.oversubscribed]
        crowded = listing(f"{point.ranks:,}" for point in self.points if point.oversubscribed)
        fewest = self.points[0]
        if len(fair) < 2 or fewest.oversubscribed:
            return f"{opening} has no efficiency to give: {crowded} ranks had too few cores."
        most = fair[-1]
        work = "the same work"
        if self.kind is ScalingKind.WEAK:
            work = f"{setting(most.ranks / fewest.ranks)} times the work"
        text = (
            f"{opening}: {count(fewest.ranks, 'rank')} took "
            f"{duration(median(self._times(fewest.ranks)))}, and {most.ranks:,} took "
            f"{duration(median(self._times(most.ranks)))} for {work}, an efficiency of "
            f"{percent(most.efficiency)}"
        )
        low, high = self._interval(most)
        if math.isnan(low):
            text += "; an interval takes at least 2 runs at each number of ranks."
        else:
            text += f"; its 95% interval is {percent(low)} to {percent(high)}."
        if crowded:
            text += f" The runs on {crowded} ranks had too few cores, and are left out of this."
        return text


def _remark(point: figures.ScalingPoint) -> str:
    return "oversubscribed" if point.oversubscribed else ""


def _span(least: float, most: float) -> str:
    return f"{number(least)}–{number(most)}"


def _ranges(record: Record) -> dict[str, str]:
    """The cells that join two columns of the CSV file."""
    cells = {"range": UNKNOWN, "interval": UNKNOWN}
    if record["runs"] > 1:
        cells["range"] = _span(record["seconds_min"], record["seconds_max"])
    if math.isfinite(record["efficiency_low"]):
        cells["interval"] = (
            f"{percent(record['efficiency_low'])}–{percent(record['efficiency_high'])}"
        )
    return cells
