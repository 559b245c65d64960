"""Seeded tiny cases whose outages bind, for `tests.oracle`."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from rgd_core.data.outages import Outages
from tests import oracle
from tests.random_cases import _congested, random_case, random_features

ACCURACY = 0.7
# Every case has parallel lines or a loop, and most have a bridge.
FEATURES = [
    {},
    {"phase_shifters": True, "shedding": True},
    {"islands": True, "phase_shifters": True, "injections": True},
    {"duplicate_lines": True, "limits": True},
]


def accuracy(case):
    return case.agents.max_accuracy.clip(max=ACCURACY)


@cache
def secured(seed, kinds=("line",), ample=False):
    """A case that its outages make dearer but leave feasible, and the best decision without.

    An `ample` one is feasible with nothing bought, too.
    """
    rng = np.random.default_rng([seed, 5000])
    features = FEATURES[seed] if seed < len(FEATURES) else random_features(seed)
    if "generator" in kinds:
        features = features | {"commitment": False}  # two generators could not cover each other
    for attempt in range(300):
        case = random_case(seed + 100_000 * attempt, periods=2, meshed=True, **features)
        if seed % 2:
            case = _with_zero_reactance(case, rng)
        cost, decision = oracle.optimum_at(case, accuracy(case))
        if decision is None:
            continue
        case = with_outages(case, decision, rng, kinds)
        if ample and oracle.optimum_at(case, 0 * accuracy(case))[1] is None:
            continue
        if cost + 1e-3 * abs(cost) < oracle.optimum_at(case, accuracy(case))[0] < math.inf:
            return case, decision
    raise AssertionError("no outage binds")


def _with_zero_reactance(case, rng):
    """On a line of a loop, so that it can be lost."""
    line = rng.choice(oracle.lost(replace(case, outages=Outages(every=("line",))), "line"))
    reactance = np.where(np.arange(len(case.network.lines)) == line, 0.0, case.network.reactance)
    return _congested(replace(case, network=replace(case.network, reactance=reactance)), rng)


def with_outages(case, decision, rng, kinds):
    """Some or all of these kinds, with emergency limits near what a decision's schedule needs."""
    network, units = case.network, case.generators
    outages = Outages(every=("line",)) if "line" in kinds else Outages()
    lines = oracle.lost(replace(case, outages=outages), "line")
    if lines and rng.random() < 0.5:
        lines = rng.permutation(lines)[: max(len(lines) - 1, 1)]
        outages = Outages(line=lines)
    if "generator" in kinds:
        island = network.island[units.bus]
        covered = np.flatnonzero(np.bincount(island)[island] > 1)
        outages = replace(outages, generator=rng.permutation(covered)[: rng.integers(2, 4)])
        price = rng.uniform(1, 6, len(units.names))
        case = replace(case, generators=replace(units, spinning_cost=price))
    if not len(lines):
        return replace(case, outages=outages)
    injection = case.net_injection(oracle.band(case, decision.accuracy)[1])
    flows = [flows_without(network, k, injection + decision.injection(case)) for k in lines]
    highest = np.abs(flows).max(axis=(0, 1))
    limit = highest * rng.uniform(0.9, 1.5, len(highest)) + 0.02 * highest.max()
    limit[rng.random(len(limit)) < 0.2] = np.nan
    return replace(case, outages=outages, network=replace(network, emergency_limit=limit))


def flows_without(network, line, injection):
    """[..., L] The power flow of a second network, which lacks a line."""
    kept = np.arange(len(network.lines)) != line
    arrays = {
        key: getattr(network, key)[kept] for key in ("from_bus", "to_bus", "reactance", "limit")
    }
    names = tuple(np.array(network.lines)[kept])
    second = type(network)(network.buses, names, shift=network.shift[kept], **arrays)
    return np.insert(second.flows(injection), line, 0.0, axis=-1)
