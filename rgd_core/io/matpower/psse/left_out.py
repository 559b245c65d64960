"""Warnings on what a RAW file holds that may change a DC dispatch, and that is not modelled."""

from collections.abc import Iterator

from rgd_core.errors import WARNING
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.psse.buses import Buses
from rgd_core.io.matpower.psse.records import RawRecord, warning_on
from rgd_core.io.matpower.psse.sections import RawFile
from rgd_core.io.matpower.psse.transformers import SHIFTING_CODES


def left_out(raw: RawFile, buses: Buses) -> Iterator[str]:
    """Only of devices that are in service."""
    if raw.case["IC"]:
        yield f"{WARNING}IC is not 0, so the file only adds to another case, which is left out."
    yield from warning_on(
        raw.overlong, f"Fields beyond those of revision {raw.revision} are left out"
    )
    yield from warning_on(
        _repeated(raw), "Records that repeat an earlier one's buses and identifier count beside it"
    )
    yield from _of_generators(raw, buses)
    yield from _of_branches(raw)
    yield from _of_other_sections(raw, buses)


def _repeated(raw: RawFile) -> Iterator[RawRecord]:
    for section in ("load", "fixed shunt", "generator", "branch", "transformer"):
        first: dict[str, RawRecord] = {}
        for record in raw[section]:
            earliest = first.setdefault(record.label, record)
            if earliest is not record:
                yield record


def _of_generators(raw: RawFile, buses: Buses) -> Iterator[str]:
    running = [unit for unit in raw["generator"] if unit["STAT"] and buses.is_live(unit, "I")]
    yield from warning_on(
        (unit for unit in running if buses.record(unit, "I")["IDE"] == NUMBER["PQ"]),
        "Generators at a bus of type 1 (IDE) are dispatched like any other, although PSS/E gives "
        "such a bus no generation. To leave one out, set its STAT to 0",
    )
    yield from warning_on(
        (unit for unit in running if not {"PT", "PB"} <= unit.given.keys()),
        "Generators that leave out PT or PB have PSS/E's default of 9999 or -9999 MW",
    )
    yield from warning_on(
        (unit for unit in running if unit["WMOD"]),
        "Renewable machines (WMOD) are dispatched from PB to PT, whatever the weather",
    )
    yield from warning_on(
        (unit for unit in running if unit.get("BASLOD")),
        "Generators with a base load flag (BASLOD) may still move from PB to PT",
    )


def _of_branches(raw: RawFile) -> Iterator[str]:
    transformers = [record for record in raw["transformer"] if record["STAT"]]
    # Of two windings, only the first has ratings and a control.
    windings = [(record, k) for record in transformers for k in ("123" if record["K"] else "1")]
    rated = [(line, line.ratings()) for line in raw["branch"] if line["ST"]]
    for switch in raw["system switching device"]:
        if switch["STAT"]:
            rated.append((switch, switch.ratings()))
    rated += [(record, record.ratings(k)) for record, k in windings]
    yield from warning_on(
        (record for record, ratings in rated if not ratings[0] and any(ratings)),
        "Branches whose first rating (RATEA or RATE1) is 0 have no limit, despite their others",
    )
    yield from warning_on(
        (record for record, k in windings if record[f"COD{k}"] in SHIFTING_CODES),
        "Phase shifters that control their flow (COD) are held at their angle (ANG)",
    )
    yield from warning_on(
        (record for record in transformers if record["MAG1"]),
        "Transformers' no-load losses (MAG1) are left out",
    )


def _of_other_sections(raw: RawFile, buses: Buses) -> Iterator[str]:
    links = [line for line in raw["two-terminal DC line"] if line["MDC"]]
    machines = [unit for unit in raw["induction machine"] if unit["STAT"]]
    warned = {
        "A DC line is taken to carry from 0 MW up to its scheduled power (SETVL)": links,
        "The losses of two-terminal DC lines (RDC) are left out": [
            line for line in links if line["RDC"]
        ],
        "VSC DC LINE data is left out": [line for line in raw["VSC DC line"] if line["MDC"]],
        "MULTI-TERMINAL DC data is left out": [
            line for line in raw["multi-terminal DC line"] if line["MDC"]
        ],
        "FACTS devices in series are left out, with the path that they make": [
            device for device in raw["FACTS device"] if device["J"] and device["MODE"]
        ],
        "GNE devices are left out": raw["GNE device"][:1],
        "Induction machines with a mechanical PSET (PCODE 1) draw that, with no losses": [
            unit for unit in machines if unit["I"] in buses and unit["PCODE"] == 1
        ],
        "Induction machines whose I is not a bus are left out": [
            unit for unit in machines if unit["I"] not in buses
        ],
        "The scheduled interchange of areas (PDES) is not enforced": [
            area for area in raw["area"] if area["PDES"]
        ],
        "Inter-area transfers (PTRAN) are not enforced": [
            transfer for transfer in raw["inter-area transfer"] if transfer["PTRAN"]
        ],
    }
    for what, records in warned.items():
        yield from warning_on(records, what)
    if raw["substation"]:
        yield (
            f"{WARNING}The substation data from line {raw['substation'][0].line} is left out, so "
            "each bus is whole, whichever of its switching devices are open."
        )
