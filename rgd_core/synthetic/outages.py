"""Outages for a generated case, and the limits that let its one robust decision withstand them."""

from dataclasses import replace

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.outages import EVERY, Outages
from rgd_core.errors import InputError, some

_SPINNING_SHARE = 0.5  # of the price of upward reserve, since spinning reserve is seldom used


def check_outages(key: str | None) -> None:
    """Refuse what the key `outages` would not take."""
    if key is not None and not (isinstance(key, str) and key in EVERY):
        raise InputError(f"outages: {key!r} is not one of {', '.join(EVERY)}")


def with_outages(case: Case, key: str | None) -> Case:
    """With every outage of some kinds, but for a generator that is alone in its island."""
    if key is None:
        return case
    case = replace(case, outages=Outages(every=EVERY[key]))
    if len(case.line_outages) * len(case.network.lines) > limits.OUTAGE_FACTORS:
        raise InputError(
            f"{case.name}: {len(case.line_outages):,} line outages times "
            f"{len(case.network.lines):,} lines is more than the limit of {limits.OUTAGE_FACTORS:,}"
        )
    if "generator" not in EVERY[key]:
        return case
    units = case.generators
    price = _SPINNING_SHARE * units.reserve_up_cost
    note = "GENERATED: spinning reserve costs half as much as upward reserve."
    case = replace(case, generators=replace(units, spinning_cost=price), notes=(*case.notes, note))
    island = case.network.island[units.bus]
    others = np.bincount(island, units.p_max > 0)[island] - (units.p_max > 0)
    if others.all():
        return case
    alone = some([units.names[j] for j in np.flatnonzero(others == 0)])
    note = f"Generators whose outage is left out, since no other in their island produces: {alone}."
    lines = tuple(kind for kind in EVERY[key] if kind == "line")
    outages = Outages(generator=np.flatnonzero(others), every=lines)
    return replace(case, outages=outages or None, notes=(*case.notes, note))


def largest_loss(case: Case) -> Floats:
    """[islands] The highest p_max that one outage takes away, in MW."""
    lost = case.generator_outages
    island = case.network.island
    largest = np.zeros(island.max() + 1)
    np.maximum.at(largest, island[case.generators.bus[lost]], case.generators.p_max[lost])
    return largest


def covering_reserve(case: Case, highest: Floats) -> Floats:
    """[T, J] Spinning reserve that covers each outage, for outputs p + r⁺ [T, J].

    All generators of an island hold the same share of what they have left. That suffices if the
    island could do without its largest.
    """
    units = case.generators
    island = case.network.island[units.bus]
    headroom = np.maximum(units.p_max - highest, 0.0)
    share = np.zeros(highest.shape)
    lost = case.generator_outages
    for k in np.unique(island[lost]):
        here = lost[island[lost] == k]
        of_others = headroom[:, island == k].sum(axis=1, keepdims=True) - headroom[:, here]
        needed = np.zeros(of_others.shape)
        np.divide(highest[:, here], of_others, out=needed, where=of_others > 0)
        share[:, island == k] = needed.max(axis=1, keepdims=True, initial=0.0)
    return share * headroom


def emergency_loading(case: Case, flow: Floats, swing: Floats) -> Floats:
    """[L] A bound on each line's flow in any outage, for flows [T, L] that may swing so far."""
    network = case.network
    lost = case.line_outages
    factors = network.outage_factors(lost, np.arange(len(network.lines)))
    loading = np.zeros(len(network.lines))
    for line, factor in zip(lost, factors, strict=True):
        after = np.abs(flow + flow[:, [line]] * factor) + swing + swing[:, [line]] * np.abs(factor)
        after[:, line] = 0.0
        loading = np.maximum(loading, after.max(axis=0))
    return loading
