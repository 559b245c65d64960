"""`rgd value`."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rgd.harness.cli.common import (
    AgentsOption,
    CaseArgument,
    JsonOption,
    SetOption,
    SolverOption,
    open_case,
    print_json,
    stoppable,
)
from rgd.harness.cli.solving import GapOption
from rgd.harness.console import Exit, say
from rgd_core import defaults

if TYPE_CHECKING:
    from rgd_core import Case, Solution
    from rgd_core.solving.fees import OfferValue
    from rgd_core.solving.shapley import Shares
    from rgd_core.solving.value import Value


def value(
    case: CaseArgument,
    solver: SolverOption = defaults.SOLVER,
    gap: GapOption = defaults.GAP,
    time_limit: Annotated[
        float | None, typer.Option("--time-limit", metavar="SECONDS", help="For each solve.")
    ] = None,
    agents: AgentsOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
    by: Annotated[
        str,
        typer.Option("--by", metavar="WHO", help="Value the agents, or the sellers of the offers."),
    ] = "agents",
    shapley: Annotated[
        bool, typer.Option("--shapley", help="Also share the whole saving, by Shapley values.")
    ] = False,
    orders: Annotated[
        int | None,
        typer.Option(
            "--orders",
            metavar="N",
            help="Draw N orders of the players, or take all with 0. By default all for up to 10 "
            "players, and else 100.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", help="Of those orders.")] = 0,
) -> None:
    """Show what each prediction is worth. That is the cost of doing without it."""
    import rgd_core
    from rgd_core.solving.fees import offer_values
    from rgd_core.solving.players import Players
    from rgd_core.solving.shapley import Game
    from rgd_core.solving.value import Valuation

    if not shapley and (orders is not None or seed):
        raise rgd_core.InputError("--orders and --seed are for Shapley values; add --shapley")
    players = Players(open_case(case, agents, settings), by)
    game = Game.of(players.selling, orders, seed) if shapley else None
    statuses = []

    def solve(version: "Case") -> "Solution":
        solution = rgd_core.solve(version, solver=solver, gap=gap, time_limit=time_limit)
        statuses.append(solution.status)
        say(f"solve {len(statuses):,}: {solution.status.replace('_', ' ')}")
        return solution

    values = {}
    offers = []
    shares = None
    with stoppable():
        if game:
            say(f"The Shapley values take up to {len(game.coalitions):,} solves.")
        base = solve(players.case)
        if base.decision:
            valuation = Valuation(base, players, solve)
            values = dict(valuation.values())
            offers = list(offer_values(base, solve))
            shares = valuation.shares(game) if game else None
    if as_json:
        print_json(_as_json(base, by, values, offers, shares))
    else:
        title = by.removesuffix("s").capitalize()
        _show_values(base, title, values)
        if offers:
            _show_offers(offers)
        if shares:
            _show_shares(title, shares)
    if base.status == "infeasible" or (shares and shares.indispensable):
        raise typer.Exit(Exit.NOT_ROBUST)
    if not set(statuses) <= {"optimal", "infeasible"}:
        raise typer.Exit(Exit.STOPPED)
    if shares and shares.saving is None:
        raise typer.Exit(Exit.FAILED)


def _as_json(
    base: "Solution",
    players: str,
    values: "Mapping[str, Value]",
    offers: "list[OfferValue]",
    shares: "Shares | None",
) -> dict[str, Any]:
    whole = base.to_dict()
    keys = ("case", "status", "total_cost", "lower_bound", "gap", "message")
    printed = {key: whole[key] for key in keys}
    printed[players] = {name: asdict(value) for name, value in values.items()}
    if base.case.offers:
        printed["offers"] = list(map(asdict, offers))
    if shares:
        printed["shapley"] = shares.to_dict()
    return printed


def _show_values(base: "Solution", title: str, values: "Mapping[str, Value]") -> None:
    from rgd.harness.cli.display import money, percent, show_solution, show_table

    if base.decision is None:
        show_solution(base)
        return
    print(f"{base.case.name}: total cost ${money(base.total_cost)}, gap {percent(base.gap)}")
    rows = []
    for name, value in values.items():
        loss = money(value.loss), f"{money(value.loss_lower)} to {money(value.loss_upper)}"
        if value.status_without == "infeasible":
            loss = "infeasible", "no robust decision without it"
        rows.append((name, f"{value.accuracy:.4f}", money(value.payment), *loss))
    show_table((title, "Accuracy", "Payment $", "Loss without it $", "Proven range $"), rows)
    print("\nThe loss is net of the payment saved. A smaller --gap narrows its range.")


def _show_offers(offers: "list[OfferValue]") -> None:
    from rgd.harness.cli.display import money, show_table

    rows = [
        (
            f"{offer.seller} for {offer.agent}",
            f"{offer.accuracy:.4f}",
            money(offer.fee),
            "yes" if offer.bought else "no",
            money(offer.highest_fee),
            offer.remark or f"{money(offer.highest_fee_lower)} to {money(offer.highest_fee_upper)}",
        )
        for offer in offers
    ]
    header = ("Offer", "Accuracy", "Fee $/h", "Bought", "Highest fee $/h", "Proven range $/h")
    show_table(header, rows)
    print("\nAn offer is bought up to its highest fee, while the others keep theirs.")


def _show_shares(title: str, shares: "Shares") -> None:
    from rgd.harness.cli.display import money, show_table

    if shares.saving:
        header = [title, "Shapley value $", "Proven range $"]
        note = "The values add up to the saving, which is net of all payments."
        if shares.game.orders:
            header[-1:] = ["95% interval $", "From sampling ± $", "From the gaps ± $"]
            note += (
                f" They are from {shares.game.orders:,} orders, and the saving's range is proven."
            )
        rows = []
        for name, share in (*shares.values.items(), ("The saving", shares.saving)):
            limits = f"{money(share.lower)} to {money(share.upper)}"
            errors = money(share.sampling_error), money(share.gap_error)
            rows.append((name, money(share.value), limits, *errors)[: len(header)])
        show_table(header, rows)
        print(f"\n{note}")
    if shares.message:
        print(f"\n{shares.message}")
