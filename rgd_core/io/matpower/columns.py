"""The names of MATPOWER's columns, in the order in which its idx_* functions return them."""


def _numbered(*runs: tuple[int, str]) -> dict[str, int]:
    """Each run is its first number, and the names that count up from it."""
    return {name: first + k for first, names in runs for k, name in enumerate(names.split())}


INDEX_FUNCTIONS = {
    "idx_bus": _numbered(
        (1, "PQ PV REF NONE"),
        (1, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
        (14, "LAM_P LAM_Q MU_VMAX MU_VMIN"),
    ),
    "idx_gen": _numbered(
        (1, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
        (22, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"),
        (11, "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"),
    ),
    "idx_brch": _numbered(
        (1, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"),
        (14, "PF QF PT QT MU_SF MU_ST"),
        (12, "ANGMIN ANGMAX"),
        (20, "MU_ANGMIN MU_ANGMAX"),
    ),
    "idx_cost": _numbered((1, "PW_LINEAR POLYNOMIAL"), (1, "MODEL STARTUP SHUTDOWN NCOST COST")),
}
# Each column's number, counted from 1, and each code of a bus's type or a cost's model.
NUMBER = {name: number for names in INDEX_FUNCTIONS.values() for name, number in names.items()}
BUS_TYPES = tuple(NUMBER[name] for name in ("PQ", "PV", "REF", "NONE"))
