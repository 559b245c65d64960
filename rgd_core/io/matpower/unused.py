"""Warnings on what a MATPOWER file holds that would change the answer, but that is not used."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from rgd_core.data.network import Network
from rgd_core.errors import WARNING, some
from rgd_core.io.matpower.checks import CheckedMatrices
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.values import Matrix

# Names and places, and what MATPOWER adds to a solved case.
_HARMLESS = re.compile(
    r"version|gentype|genfuel|(\w+_)?(names?|geo|coords)|f|et|success|iterations|order|om|x|mu|raw"
    r"|var|nle|nli|nln|lin|qdc|cost"
)
_LISTED_FIELDS = 50  # in a warning, which should name them all
_NO_ANGLE_LIMIT = 360  # degrees, from which MATPOWER takes a limit as none
# The fields of MATPOWER's extensions, by what they model.
EXTENSIONS = {
    "A DC grid": "busdc branchdc convdc dcbus dcbranch dcconv dcpol",
    "Limits on interface flows": "if",
    "A three-phase network with its loads": "bus3p load3p gen3p line3p xfmr3p shunt3p buslink lc",
    "Zonal reserve requirements": "reserves",
    "Soft limits": "softlims",
    "Constraints or costs of the user's": "A l u N H Cw fparm z0 zl zu userfcn",
    "Storage": "storage",
    "Switches": "switch",
}


def unused_fields(fields: Mapping[str, Matrix | None]) -> Iterator[str]:
    """Of those that are not read, by their dotted names. One that is empty changes nothing."""
    given = (name for name, value in fields.items() if value is None or value.size)
    remaining = list(dict.fromkeys(name.partition(".")[0][:60] for name in given))
    for what, names in EXTENSIONS.items():
        if present := [name for name in remaining if name in names.split()]:
            yield f"{WARNING}{what} in the file ({some(present)}) is left out."
            remaining = [name for name in remaining if name not in present]
    if unknown := [name for name in remaining if not _HARMLESS.fullmatch(name)]:
        listed = some(unknown, _LISTED_FIELDS)
        yield f"{WARNING}Fields that rgd does not know are left out: {listed}."


def unused_columns(matrices: CheckedMatrices, network: Network) -> Iterator[str]:
    """Angle limits that could bind before a line's rating, and ramps."""
    if names := _lines_limited_by_angle(matrices, network):
        listed = some(names)
        yield f"{WARNING}Angle limits that could bind before the rating are left out: {listed}."
    ramps = matrices.gen.values[matrices.running, NUMBER["RAMP_AGC"] - 1 : NUMBER["RAMP_30"]]
    count = ((ramps > 0) & np.isfinite(ramps)).any(axis=1).sum()
    if count:
        yield f"{WARNING}Generators whose RAMP_AGC, RAMP_10 or RAMP_30 is left out: {count}."


def _lines_limited_by_angle(matrices: CheckedMatrices, network: Network) -> list[str]:
    branch = matrices.branch
    if branch.values.shape[1] < NUMBER["ANGMAX"]:
        return []
    low = branch["ANGMIN"][matrices.closed]
    high = branch["ANGMAX"][matrices.closed]
    # The angles between a line's ends, when it carries its rating one way and the other.
    swing = np.nan_to_num(np.abs(network.reactance) * network.limit, posinf=np.inf)
    least = np.degrees((network.shift - swing) / matrices.base_mva)
    most = np.degrees((network.shift + swing) / matrices.base_mva)
    binds_below = (low > -_NO_ANGLE_LIMIT) & (low > least)
    binds_above = (high < _NO_ANGLE_LIMIT) & (high < most)
    given = (low != 0) | (high != 0)
    return [network.lines[k] for k in np.flatnonzero(given & (binds_below | binds_above))]
