"""The paper's own cases, from a clone of github.com/xieruijx/Information-Valuation.

That data has no licence, so every figure is read from the user's clone. Its scripts are not run:
the assignments to a few names are applied, in versions of the files that are known by hash.
"""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import rgd_core
from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Agents, Case
from rgd_core.data.fleet import Generators
from rgd_core.data.network import Network
from rgd_core.data.quantities import LEFT_OUT
from rgd_core.errors import InputError
from rgd_core.io.folders.loading import load_folder
from rgd_core.io.matpower import read_matpower
from rgd_core.io.matpower.script import Script
from rgd_core.io.matpower.tokens import statements
from rgd_core.io.matpower.values import Matrix, Workspace, scalar
from rgd_core.io.tables.text import read_bytes, read_text
from rgd_core.synthetic.rounding import significant

_COMMIT = "d4129b5"
# SHA-256, with the line ends of .m files as \n: Git may change them on checkout.
_HASHES = {
    "case123.m": "1cba0f1d41095a78f03bf13f3809f5bd5fc6d6558cf4c28a1f7e63230a1edba4",
    "d_mean123_24.mat": "0876cf3c97cb3f242f9962cc3328940c4358d6f53fb1cb755b039d0edc4b6bce",
    "d_mean33_24.mat": "1a17f1361cbe1f9b25a3f47f4c8db434eccda5adfe06d6d07a94fb5bbda0f23c",
    "d_mean69_24.mat": "06b6d3470db6475678e4d7ec6d1c23ea0004d7d6c0fe156b22a1be26436d8207",
    "d_real123_24.mat": "52c8042ca667af747378bfb568e48262467aa2f86941aa76800b29f5ae0969a2",
    "d_real33_24.mat": "f39c2067f22aee7516994c19e78de3e5da9313eee1caa66c6409f911ba9cc437",
    "d_real69_24.mat": "5737d717d77b07ec7c8e3447529efeafce1fd4b20d5da3097acf341e54fab5ce",
    "d_real_5.mat": "26029d8ec2466ff2650ab02f5c012723f14c228aeee9fef3117125f7e4236173",
    "set_param_initial_123.m": "ccad8904117e3545781d82095cf0371a54e93b277ee0780d12c4869f15f14f37",
    "set_param_initial_33.m": "cd75b4325d0911c507a57b6dde8fbc77b2eaa3541141143b0a46e695bdb81459",
    "set_param_initial_5.m": "4016c58b81da9ce7583861f7b1b264d8879f46127ba0fe0dc3ead29ed25b39a3",
    "set_param_initial_69.m": "d37f0a42e2beec3adc099563103d7ef5395b1a325f0c5c57bb5cb449b55c9cba",
}
_PARAMETERS = {
    "Num_t", "m_C", "m_sigma", "delta", "xi", "penalty_curtailment",
    "rho", "rhop", "rhon", "gammap", "gamman", "p_max", "p_min", "r_max", "R_max", "Igen",
    "J_index", "Ipro", "d_mean", "d_real", "sigma_2D", "PD", "Sbranch",
}  # fmt: skip
_BASE_MW = 100  # of the 5-bus script, which is per unit; the feeders' are in MW
_FEEDERS = (33, 69, 123)  # by their buses
_FEEDER_AGENTS = (4, 8, 12, 16)
# Enough digits to keep the data, and few enough to drop the rounding of a change of units.
_DIGITS = 12
_SERIES_DIGITS = 10


def information_valuation_cases(clone: str | Path) -> list[Case]:
    """Make the cases of the paper by Xie, Pinson, Xu and Chen, from the authors' repository.

    Parameters
    ----------
    clone : str or Path
        The folder of a clone of github.com/xieruijx/Information-Valuation, at commit d4129b5.
        None of its scripts is run.

    Returns
    -------
    list of Case
        `xie-5`, and then `xie-BUSES-AGENTS` for 33, 69 and 123 buses with 4, 8, 12 and 16 agents.

    Raises
    ------
    InputError
        If a file is missing, or is not of that commit.
    """
    clone = Path(clone)
    _check(clone)
    network, peak = _grid(clone, 5)
    parameters = _parameters(clone, network, peak, _series(clone, "d_real_5"), agents=5)
    cases = [_case("xie-5", network, parameters, count=5)]
    for buses in _FEEDERS:
        network, peak = _grid(clone, buses)
        series = _series(clone, f"d_mean{buses}_24") | _series(clone, f"d_real{buses}_24")
        for count in _FEEDER_AGENTS:
            parameters = _parameters(clone, network, peak, series, count)
            cases.append(_case(f"xie-{buses}-{count}", network, parameters, count))
    return cases


def _check(clone: Path) -> None:
    if not any((clone / name).is_file() for name in _HASHES):
        raise InputError(f"{clone}: is not a clone of github.com/xieruijx/Information-Valuation")
    faults = []
    for name, known in _HASHES.items():
        try:
            data = read_bytes(clone / name)
        except InputError as error:
            faults.append(str(error))
            continue
        if name.endswith(".m"):
            data = data.replace(b"\r\n", b"\n")
        if hashlib.sha256(data).hexdigest() != known:
            faults.append(
                f"{clone / name}: is not the version that rgd knows; "
                f"`git checkout {_COMMIT} -- {name}` in the clone restores it"
            )
    if faults:
        raise InputError("\n".join(faults))


def _grid(clone: Path, buses: int) -> tuple[Network, Floats]:
    """A network and its loads. MATPOWER's are not in the clone, but in the built-in cases."""
    if buses == 123:
        grid = read_matpower(clone / "case123.m")
        return grid.network, grid.demand
    folder = Path(rgd_core.__file__).parent / "cases"
    network = load_folder(folder / f"bus{buses}" / "case.toml").network
    if buses == 5:  # its script sets the loads
        return network, np.zeros(5)
    table = np.loadtxt(folder / f"bus{buses}-peak.csv", delimiter=",", skiprows=1)
    peak = dict(zip(table[:, 0], table[:, 1], strict=True))
    return network, np.array([peak[int(bus)] for bus in network.buses])


def _series(clone: Path, stem: str) -> dict[str, Matrix | None]:
    """The file is known by its hash, so it cannot be one that crashes SciPy."""
    contents = loadmat(str(clone / f"{stem}.mat"), mat_dtype=True)
    return {name: value for name, value in contents.items() if isinstance(value, np.ndarray)}


def _parameters(
    clone: Path, network: Network, peak: Floats, series: dict[str, Matrix | None], agents: int
) -> dict[str, Floats]:
    """The named parameters of a system's script, for so many agents."""
    buses = len(network.buses)
    branches = np.zeros((len(network.lines), 1))
    # What the skipped statements would have loaded. Of the branch columns only the size is used.
    given: dict[str, Matrix | None] = {
        "Num_j": scalar(agents),
        "mpc.bus": np.column_stack([np.zeros((buses, 2)), peak[_by_number(network)]]),
        "BR_X": branches,
        "Gbranch": branches,
        **series,
    }
    script = Script(Workspace(given))
    source = read_text(clone / f"set_param_initial_{buses}.m")
    script.apply(tokens for tokens in statements(source) if tokens[0].text in _PARAMETERS)
    return {name: value for name, value in given.items() if value is not None}


def _by_number(network: Network) -> list[int]:
    """The index of bus 1, of bus 2, and so on."""
    return [network.buses.index(str(k + 1)) for k in range(len(network.buses))]


def _column(matrix: Floats, scale: float = 1) -> Floats:
    """Prices are repeated for each period, so the first column holds them."""
    return significant(matrix[:, 0] * scale, _DIGITS)


def _case(name: str, network: Network, parameters: dict[str, Floats], count: int) -> Case:
    """A system with its first so many agents."""
    bus_index = np.array(_by_number(network))
    base = _BASE_MW if len(bus_index) == 5 else 1
    agents = _agents(parameters, count, bus_index, base)
    generators = _generators(parameters, bus_index, base)
    periods = len(agents.forecast)
    demand = np.zeros((periods, len(bus_index)))
    demand[:, bus_index] = significant(parameters["PD"].T * base, _DIGITS)
    lines = tuple(f"l{k + 1}" for k in range(len(network.lines)))
    limit = _column(parameters["Sbranch"], base)
    return Case(
        name=name,
        network=replace(network, lines=lines, limit=limit, emergency_limit=LEFT_OUT),
        generators=generators,
        agents=agents,
        demand=demand,
        injection=np.zeros_like(demand),
        commitment=np.ones((periods, len(generators.names)), dtype=bool),
        delta=parameters["delta"].item(),
        xi=parameters["xi"].item(),
        # Per unit, money counts in units of `base` dollars and variance in `base`² MW².
        prediction_cost=_column(parameters["m_C"], base**3).item(),
        curtailment_cost=parameters["penalty_curtailment"].item(),
    )


def _agents(parameters: dict[str, Floats], count: int, bus_index: Ints, base: float) -> Agents:
    buses = len(bus_index)
    bus_numbers = _column(parameters["Ipro"]).astype(int)
    # The scripts count consumption as positive. The 5-bus case's negative series are wind farms.
    # The feeders' intervals reach below zero, which a renewable's may not, so they stay (negative)
    # loads. The 123-bus system is infeasible from 8 agents on, unless its series are consumption.
    if buses == 5:
        renewable = parameters["d_mean"][:count].max(axis=1) < 0
        kinds = ["wind" if wind else "load" for wind in renewable]
        names = [f"{kind}{kinds[: i + 1].count(kind)}" for i, kind in enumerate(kinds)]
    else:
        renewable = np.zeros(count, dtype=bool)
        names = [f"a{number}" for number in bus_numbers]
    towards_demand = np.where(renewable, -1.0, 1.0)
    scale = base * (-towards_demand if buses == 123 else towards_demand)
    forecast = significant(parameters["d_mean"][:count].T * scale, _SERIES_DIGITS)
    actual = significant(parameters["d_real"][:count].T * scale, _SERIES_DIGITS)
    return Agents(
        names=tuple(names),
        bus=bus_index[bus_numbers - 1],
        renewable=renewable,
        variance=np.tile(_column(parameters["sigma_2D"], base**2), (len(forecast), 1)),
        forecast=forecast,
        prediction=actual,
        actual=actual,
        prediction_cost=np.full(count, np.nan),
        prediction_offset=parameters["m_sigma"].item() * towards_demand,
        max_accuracy=np.ones(count),
        min=np.full(count, -np.inf),
        max=np.full(count, np.inf),
    )


def _generators(parameters: dict[str, Floats], bus_index: Ints, base: float) -> Generators:
    bus_numbers = _column(parameters["Igen"]).astype(int)
    return Generators(
        names=tuple(f"g{j + 1}" for j in range(len(bus_numbers))),
        bus=bus_index[bus_numbers - 1],
        p_min=_column(parameters["p_min"], base),
        p_max=_column(parameters["p_max"], base),
        cost=_column(parameters["rho"]),
        up_cost=_column(parameters["rhop"]),
        down_cost=_column(parameters["rhon"]),
        reserve_up_cost=_column(parameters["gammap"]),
        reserve_down_cost=_column(parameters["gamman"]),
        reserve_up_max=_column(parameters["r_max"], base),
        reserve_down_max=_column(parameters["r_max"], base),
        ramp_up=_column(parameters["R_max"], base),
        ramp_down=_column(parameters["R_max"], base),
    )
