"""`rgd evaluate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from harness.cli.common import (
    AgentsOption,
    CaseArgument,
    JsonOption,
    SetOption,
    open_case,
    print_json,
)
from rgd_core.errors import InputError


def evaluate(
    source: CaseArgument,
    decision_file: Annotated[
        Path, typer.Argument(metavar="DECISION.json", help="As `rgd solve --json` prints it.")
    ],
    scenarios: Annotated[
        int | None, typer.Option(metavar="N", help="How many to draw.  [default: 10000]")
    ] = None,
    distribution: Annotated[
        str | None, typer.Option(metavar="D", help="gaussian (default) or uniform.")
    ] = None,
    multiple: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Of the standard deviation left to the decision.  [default: 1]"
        ),
    ] = None,
    around: Annotated[
        str | None,
        typer.Option(metavar="A", help="actual (default where the case has actuals) or centre."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="[default: 0]")] = None,
    scenario_file: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="FILE.csv",
            help="Read rows of scenario,period,AGENT... and draw none.",
        ),
    ] = None,
    solver: Annotated[str, typer.Option(metavar="S", help="highs or gurobi.")] = "highs",
    agents: AgentsOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Test a decision out of sample."""
    import rgd_core
    from rgd_core.first_stage import violations
    from rgd_core.io import load_decision, load_scenarios
    from rgd_core.redispatch import redispatch

    flags: dict[str, Any] = {
        "scenarios": scenarios,
        "distribution": distribution,
        "multiple": multiple,
        "around": around,
        "seed": seed,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    if scenario_file and given:
        names = ", ".join(f"--{name}" for name in given)
        raise InputError(f"--from reads its scenarios from {scenario_file}, so leave out {names}")
    case = open_case(source, agents, settings)
    decision = load_decision(decision_file, case)
    if scenario_file:
        given = {"scenarios": load_scenarios(scenario_file, case)}
    result = rgd_core.evaluate(case, decision, solver=solver, **given).to_dict()
    if broken := violations(case, redispatch(case), decision):
        print(
            f"warning: {decision_file} is no feasible day-ahead decision for this case, and was "
            f"tested as it stands: {broken[0]}. `rgd verify` lists every fault.",
            file=sys.stderr,
        )
    if as_json:
        print_json({"case": case.name, **result})
    else:
        count = result["scenarios"]
        print(f"{case.name}: {count:,} scenario{'s' * (count > 1)}\n\n{_table(result)}")


def _table(result: dict[str, Any]) -> str:
    """The statistics as aligned text."""

    def money(value: float | None) -> str:
        return "none" if value is None else f"{value:,.2f}"

    def interval(key: str, form: str) -> str:
        if result[key] is None:
            return ""
        low, high = result[key]
        return f"{result['confidence']:.0%} confidence: {low:{form}} to {high:{form}}"

    quantiles = result["quantiles"].items()
    share = result["shortfall_share"]
    rows = [
        ("Mean cost, $", money(result["mean_cost"]), interval("mean_cost_interval", ",.2f")),
        ("  without shortfalls", money(result["mean_cost_served"]), ""),
        ("Standard deviation, $", money(result["std_cost"]), ""),
        *((f"{float(level):.0%} quantile, $", money(value), "") for level, value in quantiles),
        (f"{result['cvar_level']:.0%} CVaR, $", money(result["cvar"]), ""),
        ("Highest cost, $", money(result["max_cost"]), ""),
        ("Scenarios with a shortfall", f"{share:.2%}", interval("shortfall_share_interval", ".2%")),
        ("Mean shortfall, MWh", f"{result['mean_shortfall_mwh']:.4g}", ""),
    ]
    left, right = (max(len(row[column]) for row in rows) for column in (0, 1))
    return "\n".join(f"{a:<{left}}  {b:>{right}}  {c}".rstrip() for a, b, c in rows)
