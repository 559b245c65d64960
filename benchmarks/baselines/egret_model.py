"""A PGLib-UC instance in Egret's tight formulation.

It is that of Knueven, Ostrowski and Watson, "On Mixed Integer Programming Formulations for the Unit
Commitment Problem". Egret's slacks on demand and reserve are left out, as PGLib's model has none.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
from egret.model_library.unit_commitment.uc_utils import SlackType
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData
from pyomo.environ import Var


def egret_model(file: Path) -> highspy.Highs:
    """HiGHS, holding the instance."""
    model = create_tight_unit_commitment_model(
        create_ModelData(file),
        # Its "copperplate_power_flow" lets the output exceed the demand.
        network_constraints="power_balance_constraints",
        slack_type=SlackType.NONE,
    )
    if model.ReserveShortfall.ctype is Var:  # it is a constant where no reserve is required
        model.ReserveShortfall.fix(0)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with TemporaryDirectory() as folder:
        path = str(Path(folder, "model.lp"))
        model.write(path)
        if highs.readModel(path) == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS cannot read Egret's model of {file}")
    return highs
