"""Whether a game has Shapley values, and if not, which predictions cannot be done without.

Fewer predictions never make a case feasible. So if any coalition has no robust decision, then
buying nothing has none, and there is no saving to share.
"""

from collections.abc import Callable, Mapping

from rgd_core.errors import some
from rgd_core.solving.players import Coalition
from rgd_core.solving.shapley import (
    NOBODY,
    Game,
    Optimum,
    Shares,
    contradicts,
    shapley_values,
    tightened,
)

MOST_NAMED_GROUPS = 8  # in the message; `Shares.indispensable` has them all


def share_saving(game: Game, optima: Mapping[Coalition, Optimum], sheds: bool) -> Shares:
    """The values of a game, or why it has none. `sheds` says whether the case prices shedding."""
    bounds = tightened(game, optima)
    if any(map(contradicts, bounds.values())):
        return Shares(
            game,
            message="There are no Shapley values: one coalition's solve claims that nothing is as "
            "cheap as a decision that a smaller coalition has.",
        )
    if bounds[NOBODY].feasible:
        return shapley_values(game, optima)
    if bounds[game.everyone].infeasible:
        return Shares(game, message="There are no Shapley values: the case is infeasible.")
    infeasible = [coalition for coalition, optimum in optima.items() if optimum.infeasible]
    if not infeasible:
        return Shares(
            game,
            message="There are no Shapley values yet: the solve that buys nothing has neither a "
            "decision nor a proof that there is none. It needs more time, or has not ended well.",
        )
    groups, are_least = _groups(game, infeasible, optima)
    return Shares(game, indispensable=groups, message=_message(groups, are_least, sheds))


def search_for_groups(game: Game, optimum_of: Callable[[Coalition], Optimum]) -> None:
    """Ask for the optima that show disjoint groups, of each of which one player is needed.

    An infeasible coalition grows by each player that leaves it so, and those left out are a group.
    """
    granted = NOBODY
    while granted != game.everyone and optimum_of(granted).infeasible:
        coalition = granted
        for name in game.players:
            if optimum_of(coalition | {name}).infeasible:
                coalition |= {name}
        if coalition == game.everyone:
            return
        granted |= game.everyone - coalition


def _groups(
    game: Game, infeasible: list[Coalition], optima: Mapping[Coalition, Optimum]
) -> tuple[tuple[tuple[str, ...], ...], bool]:
    """Those that the largest infeasible coalitions lack, and whether none could be smaller."""
    feasible = [coalition for coalition, optimum in optima.items() if optimum.feasible]
    largest: list[Coalition] = []
    for coalition in sorted(infeasible, key=len, reverse=True):
        if not any(coalition <= other for other in largest):
            largest.append(coalition)

    groups: list[tuple[str, ...]] = []
    are_least = True
    for coalition in largest:
        group = tuple(name for name in game.players if name not in coalition)
        is_least = len(group) == 1 or all(
            any(enough <= coalition | {name} for enough in feasible) for name in group
        )
        # Drawn orders give many loose groups about each true one, and the smallest says the most.
        if is_least or all(set(group).isdisjoint(other) for other in groups):
            groups.append(group)
            are_least &= is_least
    groups.sort(key=lambda group: (len(group), [game.players.index(name) for name in group]))
    return tuple(groups), are_least


def _message(groups: tuple[tuple[str, ...], ...], are_least: bool, sheds: bool) -> str:
    needs = [f"at least one of {some(group)}" if group[1:] else group[0] for group in groups]
    named = "; ".join(needs[:MOST_NAMED_GROUPS])
    if len(needs) > MOST_NAMED_GROUPS:
        named += f"; and {len(needs) - MOST_NAMED_GROUPS:,} more"
    text = (
        "There are no Shapley values, since no schedule is robust with nothing bought. "
        f"These predictions are indispensable: {named}."
    )
    if not are_least:
        text += " Not every coalition is settled, so a group may name more players than it needs."
    if sheds:
        return text + (
            " Shedding is priced already, and is not enough: no-purchase names the cause."
        )
    return text + " The way out is to price shedding, with the key shedding_cost."
