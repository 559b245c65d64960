"""Random grids in physical terms, and the many ways to write each as a PSS/E RAW file."""

import math
from itertools import pairwise
from random import Random

import numpy as np

_ORDER = (
    "BUS, LOAD, FIXED SHUNT, GENERATOR, BRANCH, SYSTEM SWITCHING DEVICE, TRANSFORMER, AREA, "
    "TWO-TERMINAL DC, VSC DC LINE, IMPEDANCE CORRECTION, MULTI-TERMINAL DC, MULTI-SECTION LINE, "
    "ZONE, INTER-AREA TRANSFER, OWNER, FACTS DEVICE, SWITCHED SHUNT, GNE, INDUCTION MACHINE, "
    "SUBSTATION"
)
SECTIONS = _ORDER.split(", ")
NAMES = ["NORTH", "A, B", "1/2 WAY", "0", "Q", "O'HARE", "", "ZÜRICH 2", "@!", "BEGIN LOAD"]
OWNERS = [1, 1.0, 0, 1.0, 0, 1.0, 0, 1.0]


class Default:
    """A field at PSS/E's default, which a file may leave out."""

    def __init__(self, value):
        self.value = value


def optional(value, default):
    return Default(value) if value == default else value


def unused(*values):
    return [Default(value) for value in values]


class RandomGrid:
    """`records` has each section's lines, and the other attributes what they mean."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.revision = random.choice([32, 33, 34, 35])
        self.base = random.choice([100.0, 100.0, 50.0, 1000.0])
        self.records = {section: [] for section in SECTIONS}
        numbers = random.sample(range(1, 999), random.randint(4, 7))
        self.kv = {bus: random.choice([13.8, 115.0, 230.0]) for bus in numbers}
        self.demand = dict.fromkeys(numbers, 0.0)
        self.shunt = dict.fromkeys(numbers, 0.0)
        self.units = []  # bus, least MW, most MW
        self.lines = []  # from, to, reactance, MW, degrees
        self.links = []  # from, to, MW
        self.count = 0
        for bus in numbers:
            kind = optional(3 if bus == numbers[0] else random.choice([1, 2]), 1)
            limits = unused(1.1, 0.9, 1.1, 0.9) * (self.revision > 32)
            rest = unused(1, 1, 1, 1.0, 0.0)
            self.add("BUS", [bus, random.choice(NAMES), self.kv[bus], kind, *rest, *limits])
        for start, end in pairwise(numbers):
            self.branch(start, end, 1)
        self.generator(numbers[0], 1)
        for _ in range(3):
            for device in (self.load, self.fixed_shunt, self.generator, self.motor):
                if random.random() < 0.6:
                    device(random.choice(numbers), self.status())
            for device in (self.branch, self.switch, self.two_winding, self.dc_line):
                if random.random() < 0.5:
                    device(*random.sample(numbers, 2), self.status())
        for k in range(random.randint(0, 2)):
            self.three_winding(random.sample(numbers, 3), max(numbers) + 1 + k)
        self.bystanders(*numbers[:2])

    def add(self, section, *lines):
        self.records[section] += lines

    def status(self):
        return int(self.random.random() < 0.75)

    def figure(self, low, high, default=None):
        if default is not None and self.random.random() < 0.4:
            return default
        return round(self.random.uniform(low, high), 4)

    def identifier(self):
        self.count += 1
        return str(self.count)

    def ratings(self, first, count):
        others = [Default(0.0) if not first else first + 9.0 for _ in range(count - 1)]
        return [optional(first, 0), *others]

    def load(self, bus, on):
        parts = [self.figure(-5, 60, 0.0) for _ in range(3)]
        line = [bus, self.identifier(), optional(on, 1), *unused(1, 1)]
        for part in parts:
            line += [optional(part, 0), Default(7.0)]
        line += unused(1, 1, 0)[: 2 + (self.revision > 32)]
        generation, generating = self.figure(1, 9, 0.0), self.status()
        if self.revision >= 34:
            line += [optional(generation, 0), Default(2.0), optional(generating, 0)]
            parts.append(-generation * generating)
        self.add("LOAD", line + unused("TOWN") * (self.revision == 35))
        self.demand[bus] += on * sum(parts)

    def fixed_shunt(self, bus, on):
        power = self.figure(0, 5, 0.0)
        self.add("FIXED SHUNT", [bus, self.identifier(), optional(on, 1), optional(power, 0), 9.0])
        self.shunt[bus] += on * power

    def motor(self, bus, on):
        if self.revision > 32:
            power = self.figure(-3, 9)
            codes = unused(1, 2, 1, 1, 1, 1, 1, 10.0, 0.0)
            self.add(
                "INDUCTION MACHINE", [bus, self.identifier(), optional(on, 1), *codes, 2, power]
            )
            self.demand[bus] += on * power

    def generator(self, bus, on):
        least, most = self.figure(0, 20, -9999.0), self.figure(50, 300, 9999.0)
        latest = unused(0) * (self.revision == 35)
        line = [bus, self.identifier(), 10.0, *unused(3.0, 99.0, -99.0, 1.02, 0), *latest]
        line += [*unused(120.0, 0.0, 0.3, 0.0, 0.0, 1.0), optional(on, 1), Default(100.0)]
        line += [optional(most, 9999), optional(least, -9999), *latest, *unused(*OWNERS, 0, 1.0)]
        self.add("GENERATOR", line + unused(0) * (self.revision == 34))
        self.units += [(bus, least, most)] * on

    def branch(self, start, end, on):
        reactance, limit = self.figure(0.01, 0.3), self.figure(50, 200, 0.0)
        conductance = [self.figure(0, 0.01, 0.0) for _ in range(2)]
        metered = end * self.random.choice([1, 1, -1])
        line = [start, metered, self.identifier(), 0.01, reactance, Default(0.02)]
        if self.revision >= 34:
            line += [Default(self.random.choice(NAMES)), *self.ratings(limit, 12)]
        else:
            line += self.ratings(limit, 3)
        for bus, value in zip((start, end), conductance, strict=True):
            line += [optional(value, 0), Default(0.5)]
            self.shunt[bus] += on * value * self.base
        self.add("BRANCH", [*line, optional(on, 1), *unused(1, 12.5, *OWNERS)])
        self.lines += [(start, end, reactance, limit, 0)] * on

    def switch(self, start, end, on):
        if self.revision >= 34:
            reactance, limit = self.figure(0.001, 0.01, 0.0001), self.figure(50, 200, 0.0)
            line = [start, end, self.identifier(), optional(reactance, 0.0001)]
            line += [*self.ratings(limit, 12), optional(on, 1), *unused(1, 1, 2, "BREAKER")]
            self.add("SYSTEM SWITCHING DEVICE", line)
            self.lines += [(start, end, reactance, limit, 0)] * on

    def dc_line(self, start, end, on):
        power, mode = self.figure(5, 50), on * self.random.choice([1, 2])
        setting = power / 400 * 1000 if mode == 2 else power * self.random.choice([1, -1])
        first = [self.random.choice(NAMES[:5]), optional(mode, 0), 0.0, setting, 400.0]
        converters = [[bus, 1, 15.0, 5.0, 0.0, 0.0, 230.0] for bus in (start, end)]
        self.add("TWO-TERMINAL DC", first + unused(0.0, 0.0, 0.0, "I", 0.0, 20, 1.0), *converters)
        self.links += [(start, end, power)] * on

    def impedance(self, z, units):
        """The three fields that state z, which is per unit on the system's base."""
        rated = self.base if units == 1 else self.figure(20, 500, self.base)
        z = z * rated / self.base
        pair = (z.real * rated * 1e6, abs(z)) if units == 3 else (z.real, z.imag)
        return [optional(pair[0], 0), pair[1], optional(rated, self.base)]

    def table(self, ratio, angle):
        """A new table's number, and its factor there. Its points lie on a parabola."""
        by_angle = self.random.random() < 0.5
        count = self.random.choice([2, 5, 6, 11] if self.revision < 34 else [2, 5, 6, 12, 13])
        points = np.linspace(*((-30, 30) if by_angle else (0.8, 1.2)), count).tolist()
        twist = self.figure(0, 0.1, 0.0) * (self.revision >= 34)
        factors = [1 + (k / count - 0.3) ** 2 + 1j * twist * k / count for k in range(count)]
        at = angle if by_angle else ratio
        k = max(k for k in range(count - 1) if points[k] <= at)
        share = (at - points[k]) / (points[k + 1] - points[k])
        number = int(self.identifier())
        if self.revision < 34:
            values = [v for t, f in zip(points, factors, strict=True) for v in (t, f.real)]
            self.add("IMPEDANCE CORRECTION", [number, *values, *unused(0.0, 0.0) * (11 - count)])
        else:
            values = [v for t, f in zip(points, factors, strict=True) for v in (t, f.real, f.imag)]
            values += [0.0, 0.0, 0.0]
            later = [values[k : k + 18] for k in range(18, len(values), 18)]
            self.add("IMPEDANCE CORRECTION", [number, *values[:18]], *later)
        return number, (1 - share) * factors[k] + share * factors[k + 1]

    def winding(self, bus, units):
        """Its line, ratio, angle, limit and correction factor."""
        ratio, angle = self.figure(0.9, 1.1, 1.0), self.figure(-20, 20, 0.0)
        limit = self.figure(50, 200, 0.0)
        nominal = self.random.choice([0.0, 1.05 * self.kv[bus]])
        unit = {1: 1, 2: self.kv[bus], 3: self.kv[bus] / (nominal or self.kv[bus])}[units]
        table, factor = self.table(ratio, angle) if self.random.random() < 0.4 else (0, 1)
        line = [optional(ratio * unit, self.kv[bus] if units == 2 else 1), optional(nominal, 0)]
        line += [optional(angle, 0), *self.ratings(limit, 12 if self.revision >= 34 else 3)]
        line += unused(0, 0) + unused(0) * (self.revision == 35) + unused(1.1, 0.9, 1.1, 0.9, 33)
        line += [optional(table, 0), *unused(0.0, 0.0, 0.0), *unused(0) * (self.revision == 34)]
        return line, ratio, angle, limit, factor

    def transformer(self, buses, status, between_buses=0):
        """Adds its first line, and returns CW and CZ."""
        codes = self.random.randint(1, 3), self.random.randint(1, 3)
        line = [*buses[:2], optional(buses[2], 0), self.identifier()]
        line += [*(optional(code, 1) for code in codes), *unused(1, 0.0, 0.0, 2)]
        line += [Default(self.random.choice(NAMES)), optional(status, 1), *unused(*OWNERS)]
        line += unused("YNd1") * (self.revision > 32)
        self.add("TRANSFORMER", line + [optional(between_buses, 0)] * (self.revision >= 34))
        return codes

    def two_winding(self, start, end, on):
        voltage_units, impedance_units = self.transformer([start, end, 0], on)
        z = complex(self.figure(0, 0.01, 0.0), self.figure(0.05, 0.2))
        first, ratio, angle, limit, factor = self.winding(start, voltage_units)
        second, other_ratio, *_ = self.winding(end, voltage_units)
        self.add("TRANSFORMER", self.impedance(z, impedance_units), first, second[:2])
        self.lines += [(start, end, (z * factor).imag * ratio * other_ratio, limit, angle)] * on

    def three_winding(self, buses, star):
        status = self.random.choice([1, 1, 1, 0, 2, 3, 4])
        between_buses = self.revision >= 34 and self.random.random() < 0.3
        voltage_units, impedance_units = self.transformer(buses, status, int(between_buses))
        legs = np.array([complex(self.figure(0, 0.01), self.figure(0.05, 0.2)) for _ in buses])
        pairs = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
        stated = [v for z in (pairs @ legs).tolist() for v in self.impedance(z, impedance_units)]
        windings = [self.winding(bus, voltage_units) for bus in buses]
        self.add("TRANSFORMER", stated + unused(1.0, 0.0), *(winding[0] for winding in windings))
        factors = np.array([winding[4] for winding in windings])
        legs = np.linalg.solve(pairs, pairs @ legs * factors) if between_buses else legs * factors
        for bus, z, winding, off in zip(buses, legs, windings, (4, 2, 3), strict=True):
            if status not in (0, off):
                self.lines.append((bus, star, z.imag * winding[1], winding[3], winding[2]))

    def bystanders(self, bus, other):
        """Records that change no DC flow, in the sections between those that do."""
        for section, lines in {
            "AREA": [[1, bus, 0.0, 10.0, "0"]],
            "VSC DC LINE": [["V", 0, 0.7], [bus, 1, 1, 100.0], [other, 2, 1, 5.0]],
            "MULTI-TERMINAL DC": [["M", 1, 1, 1, 0, bus], [bus, 2], [1, bus], [1, 2, "1", 1, 2.0]],
            "MULTI-SECTION LINE": [[bus, other, "&1", 1, 5]],
            "ZONE": [[1, "Q"]],
            "INTER-AREA TRANSFER": [[1, 2, "A", 0.0]],
            "OWNER": [[1, "US"]],
            "FACTS DEVICE": [["STATCOM", bus, 0, 1]],
            "SWITCHED SHUNT": [[bus, 1, 0, 1, 1.05, 0.95, 0, 100.0, "", 5.0]],
        }.items():
            if self.random.random() < 0.5:
                self.add(section, *lines)

    def flows(self, injection):
        """MW on `lines` by bus angles, for balanced injections by bus."""
        buses = sorted({bus for line in self.lines for bus in line[:2]})
        incidence = np.array([[(b == s) - (b == e) for b in buses] for s, e, *_ in self.lines])
        susceptance = np.diag([self.base / line[2] for line in self.lines])
        shift = np.array([math.radians(line[4]) for line in self.lines])
        power = [injection.get(bus, 0) for bus in buses] + incidence.T @ susceptance @ shift
        angle = np.linalg.lstsq(incidence.T @ susceptance @ incidence, power)[0]
        return susceptance @ (incidence @ angle - shift)


class Writer:
    """One seeded way to write a file."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.separators = random.choice([[","], [", "], [" "], ["\t"], [",", " , ", "   "]])
        self.quote = random.choice("'\"")
        self.omits = random.choice([0, 0.5, 1])
        self.comments = random.random() < 0.5
        self.terminators = random.sample(
            ["0", " 0 ", "0 /", "0,", "0 / end of {0}", "0 / END OF {0} DATA, BEGIN {1} DATA"],
            random.randint(1, 3),
        )

    def field(self, value):
        if isinstance(value, Default):
            value = value.value
        if isinstance(value, str):
            bare = value in ("NORTH", "TOWN") and self.random.random() < 0.5
            return value if bare else f"{self.quote}{value}{' ' * 2}{self.quote}"
        if isinstance(value, int):
            return str(value)
        exponent = f"{value:.15E}"
        return self.random.choice([repr(value)] * 4 + [exponent, exponent.replace("E", "D")])

    def line(self, values):
        values = list(values)
        if self.random.random() < self.omits:
            while values and isinstance(values[-1], Default):
                values.pop()
        text = ""
        for k, value in enumerate(values):
            may_omit = isinstance(value, Default) and "," in self.separators[0]
            if may_omit and self.random.random() < self.omits:
                text += "," if not text or text.rstrip().endswith(",") else ",,"
            else:
                last = k == len(values) - 1
                text += self.field(value) + ("" if last else self.random.choice(self.separators))
        remark = self.random.choice(["", "", " / it's 0, Q", "/* [1 'A'] */"]) * self.comments
        return " " * self.random.randint(0, 3) + text + remark

    def data(self, grid):
        random, late = self.random, grid.revision >= 34
        absent = {32: ["INDUCTION MACHINE"]}.get(grid.revision, [])
        absent += ["SYSTEM SWITCHING DEVICE", "SUBSTATION"] * (not late)
        sections = [section for section in SECTIONS if section not in absent]
        header = [Default(0), optional(grid.base, 100), optional(grid.revision, 33), 0, 1, 60.0]
        titles = random.choices(["", "0", "Q", "It's a / title", "1, 2, 3"], k=2)
        rows = ["@!IC,SBASE,REV"] * (late and self.comments) + [self.line(header), *titles]
        if late and random.random() < 0.8:
            rows += ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1", "A/B"'] * random.randint(0, 1)
            rows.append(random.choice(self.terminators).format("SYSTEM-WIDE", "BUS"))
        stops_early = random.random() < 0.4
        while stops_early and not grid.records[sections[-1]]:
            sections.pop()
        for section, following in zip(sections, [*sections[1:], "NO"], strict=True):
            rows += ["@!   I,'ID'"] * (late and self.comments)
            rows += map(self.line, grid.records[section])
            rows += [""] * (random.random() < 0.1)
            if not (stops_early and following == "NO" and random.random() < 0.5):
                rows.append(random.choice(self.terminators).format(section, following))
        if stops_early or random.random() < 0.7:
            rows += [random.choice(["Q", "q", " Q / done"]), *["1,'1',999"] * random.randint(0, 1)]
        text = random.choice(["\n", "\r\n", "\r"]).join(rows) + random.choice(["", "\n", "\n\x1a"])
        return text.encode(random.choice(["utf-8", "utf-8-sig", "latin-1", "utf-16"]))
