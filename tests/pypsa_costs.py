"""The optimum of PyPSA's own model, for many networks at once.

PyPSA takes seconds to state a model, whatever its size. So the networks become the islands of one,
and each island's rows and columns are solved apart.
"""

import math

import numpy as np
import pandas as pd
import pypsa
from scipy.optimize import Bounds, LinearConstraint, milp

LARGE = 1e3  # MW, above any storage unit's power


def pypsa_costs(networks, snapshots, one_way=False):
    """Each one's cost, or inf. With `one_way`, no storage unit charges and discharges at once."""
    model = _side_by_side(networks).optimize.create_model(
        snapshots, consistency_check=False, include_objective_constant=False
    )
    if one_way:
        out, into = model["StorageUnit-p_dispatch"], model["StorageUnit-p_store"]
        charges = model.add_variables(coords=out.coords, name="charges", binary=True)
        model.add_constraints(into <= LARGE * charges)
        model.add_constraints(out + LARGE * charges <= LARGE)
    owners = {}
    for _, variable in model.variables.items():
        for name, labels in zip(
            variable.indexes["name"], variable.labels.transpose("name", ...).values, strict=True
        ):
            owners |= dict.fromkeys(np.ravel(labels).tolist(), int(name.partition(":")[0]))
    lp = model.matrices
    owner = np.array([owners[label] for label in lp.vlabels])
    matrix, cost, right, sense = lp.A.tocsc(), lp.c, lp.b, lp.sense
    lower, upper, whole = lp.lb, lp.ub, lp.vtypes != "C"
    costs = []
    for k in range(len(networks)):
        mine = owner == k
        rows = np.abs(matrix[:, mine]) @ np.ones(mine.sum()) > 0
        assert not matrix[rows][:, ~mine].count_nonzero()
        sides = np.where(sense == "<", -np.inf, right), np.where(sense == ">", np.inf, right)
        result = milp(
            cost[mine],
            constraints=LinearConstraint(matrix[rows][:, mine], sides[0][rows], sides[1][rows]),
            integrality=whole[mine],
            bounds=Bounds(lower[mine], upper[mine]),
            options={"mip_rel_gap": 0},
        )
        assert result.status in (0, 2), result.message
        costs.append(result.fun if result.success else math.inf)
    return costs


def _side_by_side(networks):
    """One network, in which each name starts with the number of its own."""
    whole = pypsa.Network()
    whole.set_snapshots(networks[0].snapshots)
    whole.snapshot_weightings = networks[0].snapshot_weightings
    for network in networks:
        network.calculate_dependent_values()
    for part in whole.components.values():
        if part.name in ("SubNetwork", "Shape"):
            continue
        sources = {f"{k}:": network.components[part.name] for k, network in enumerate(networks)}
        tables = [_renamed(source, prefix) for prefix, source in sources.items()]
        part.static = pd.concat(tables).rename_axis("name")
        for key in part.dynamic:
            series = [source.dynamic[key].add_prefix(prefix) for prefix, source in sources.items()]
            if series := [table for table in series if table.size]:
                part.dynamic[key] = pd.concat(series, axis=1).rename_axis(columns="name")
    rates = whole.carriers.columns[whole.carriers.columns.str.contains(":")]
    whole.carriers[rates] = whole.carriers[rates].fillna(0.0)
    return whole


def _renamed(part, prefix):
    table = part.static.add_prefix(prefix, axis=0)
    references = ["bus", "bus0", "bus1", "carrier_attribute"]
    references += ["carrier"] * (part.name not in ("Bus", "Line"))
    references += ["type"] * (part.name in ("Line", "Transformer"))
    for key in table.columns.intersection(references):
        table[key] = table[key].where(table[key] == "", prefix + table[key].astype(str))
    if "active" in table:  # PyPSA fails on an inactive element that has one of these
        for key in table.filter(regex="_nom_set$|^e_sum_"):
            table.loc[~table["active"], key] = part.defaults.loc[key, "default"]
    if part.name == "Carrier":
        table[f"{prefix}co2_emissions"] = table["co2_emissions"]
    return table
