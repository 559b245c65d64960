"""PyPSA's inputs that the importer need not read, and why.

Any other input is read, or gets a warning where it differs from its default. So one that a later
PyPSA adds cannot be dropped in silence.
"""

_LABEL = "It is only a label"
_POWER_FLOW = "Only a power flow uses it, and the optimisation does not"
_INVESTMENT = "It counts only over investment periods, which are refused"
_EXPANSION = "It counts only where the size is extendable, and that has its own warning"
_IMPEDANCE = "PyPSA works it into x_pu_eff, r_pu_eff, s_nom and phase_shift, which are read"
_DEPRECATED = "PyPSA ignores it, and applies v_ang_max in both directions"

# The inputs of these components have no effect of their own, whatever their names.
IDLE_COMPONENTS = {
    "Shape": "It only draws a map",
    "SubNetwork": "PyPSA works it out from the buses and the branches",
    "ShuntImpedance": _POWER_FLOW,
    "LineType": _IMPEDANCE,
    "TransformerType": _IMPEDANCE,
}


def _asset(size: str, limits: tuple[str, ...] = ("min", "max", "mod")) -> dict[str, str]:
    """What every component that can be built has. `size` is the name of its nominal value."""
    costs = ("capital_cost", "overnight_cost", "discount_rate", "fom_cost")
    bounds = (f"{size}_{limit}" for limit in limits)
    life = ("build_year", "lifetime")
    return dict.fromkeys((*costs, *bounds), _EXPANSION) | dict.fromkeys(life, _INVESTMENT)


_PORT = {"type": _LABEL, "q_set": _POWER_FLOW}
_BRANCH = {
    **_asset("s_nom"),
    **dict.fromkeys(("type", "x", "r", "g", "b", "num_parallel"), _IMPEDANCE),
    "v_ang_min": _DEPRECATED,
}

# By component and attribute: why it has no effect of its own on PyPSA's optimal dispatch.
IDLE_INPUTS: dict[str, dict[str, str]] = {
    "Bus": {
        **dict.fromkeys(("type", "x", "y", "unit", "location"), _LABEL),
        **dict.fromkeys(("v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max"), _POWER_FLOW),
        "v_nom": _IMPEDANCE,
    },
    "Carrier": {
        **dict.fromkeys(("color", "nice_name"), _LABEL),
        **dict.fromkeys(("max_growth", "max_relative_growth"), _INVESTMENT),
        "co2_emissions": "It counts only through a global constraint, which reads it",
    },
    "Line": {**_BRANCH, "length": _IMPEDANCE, "terrain_factor": _EXPANSION},
    "Transformer": {
        **_BRANCH,
        **dict.fromkeys(("model", "tap_ratio", "tap_position"), _IMPEDANCE),
        "tap_side": _POWER_FLOW,
    },
    "Link": {
        **_asset("p_nom"),
        **dict.fromkeys(("type", "carrier"), _LABEL),
        **dict.fromkeys(("length", "terrain_factor"), _EXPANSION),
    },
    "Generator": {
        **_asset("p_nom", ("min", "max")),
        **_PORT,
        "control": _POWER_FLOW,
        "weight": "Only clustering uses it",
    },
    "StorageUnit": {
        **_asset("p_nom"),
        **_PORT,
        "control": _POWER_FLOW,
        "state_of_charge_initial_per_period": _INVESTMENT,
        "cyclic_state_of_charge_per_period": _INVESTMENT,
    },
    "Store": {
        **_asset("e_nom"),
        **_PORT,
        **dict.fromkeys(("e_initial_per_period", "e_cyclic_per_period"), _INVESTMENT),
    },
    "Load": _PORT,
    "GlobalConstraint": {"bus": _EXPANSION},
}
