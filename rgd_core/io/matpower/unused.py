"""Warnings on what a MATPOWER file holds that would change the answer, but that is not used."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from rgd_core.arrays import Bools
from rgd_core.data.network import Network
from rgd_core.errors import WARNING, some
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.table import Table
from rgd_core.io.matpower.values import Matrix

# Names and places, and what MATPOWER adds to a solved case.
_HARMLESS = re.compile(
    r"version|gentype|genfuel|(\w+_)?(names?|geo|coords)|f|et|success|iterations|order|om|x|mu|raw"
    r"|var|nle|nli|nln|lin|qdc|cost"
)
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
    left = dict.fromkeys(name.partition(".")[0][:60] for name in given)
    for what, names in EXTENSIONS.items():
        if own := [name for name in left if name in names.split()]:
            yield f"{WARNING}{what} in the file ({some(own)}) is left out."
            left = {name: None for name in left if name not in own}
    if unknown := [name for name in left if not _HARMLESS.fullmatch(name)]:
        yield f"{WARNING}Fields that rgd does not know are left out: {some(unknown, 50)}."


def unused_columns(
    gen: Table, running: Bools, branch: Table, closed: Bools, network: Network, base: float
) -> Iterator[str]:
    """Angle limits that could bind before a line's rating, and ramps."""
    if branch.values.shape[1] >= NUMBER["ANGMAX"]:
        low, high = branch["ANGMIN"][closed], branch["ANGMAX"][closed]
        swing = np.nan_to_num(np.abs(network.reactance) * network.limit, posinf=np.inf)
        least, most = (np.degrees((network.shift + side * swing) / base) for side in (-1, 1))
        binds = ((low > -360) & (low > least)) | ((high < 360) & (high < most))
        if len(lines := np.flatnonzero(binds & ((low != 0) | (high != 0)))):
            names = some([network.lines[k] for k in lines])
            yield f"{WARNING}Angle limits that could bind before the rating are left out: {names}."
    ramps = gen.values[running, NUMBER["RAMP_AGC"] - 1 : NUMBER["RAMP_30"]]
    if count := ((ramps > 0) & np.isfinite(ramps)).any(axis=1).sum():
        yield f"{WARNING}Generators whose RAMP_AGC, RAMP_10 or RAMP_30 is left out: {count}."
