"""How a solve proved its decision, so that `verify` can do so again at a like cost."""

from dataclasses import dataclass
from typing import Any

from rgd_core.arrays import Floats, Ints

EXACT_PROOF = -1  # the group of every agent in a period that has no affine rule


@dataclass(frozen=True, eq=False)
class Rule:
    """One period's redispatch as y = constant + above · φ⁺ + below · φ⁻, for n of its columns."""

    period: int  # from 0
    columns: Ints  # [n] of the redispatch LP
    constant: Floats  # [n] MW
    above: Floats  # [n, I] MW with an agent at the top of its interval
    below: Floats  # [n, I] and at the bottom
    groups: Ints  # [I] agents with one number are answered in the same shares
    names: tuple[tuple[str, str], ...] = ()  # [n] what each column does, and to what

    def to_dict(self, agents: tuple[str, ...]) -> dict[str, Any]:
        """The rule as JSON holds it, with no zeros."""

        def nonzero(shares: Floats) -> dict[str, float]:
            return {name: mw for name, mw in zip(agents, shares.tolist(), strict=True) if mw}

        actions = [
            {
                "action": action,
                "of": owner,
                "constant": self.constant[k].item(),
                "above": nonzero(self.above[k]),
                "below": nonzero(self.below[k]),
            }
            for k, (action, owner) in enumerate(self.names)
        ]
        return {"period": self.period + 1, "actions": actions}


@dataclass(frozen=True, eq=False)
class Certificate:
    """Hints for a proof. `verify` checks whatever it takes from them.

    Attributes
    ----------
    total_cost : float
        The bound that was proven, in $.
    budget_price : ndarray [I]
        λ, in $ for one unit of each agent's temporal budget.
    groups : ndarray of int [T, I]
        Each agent's group in each period's affine rule, or −1 where the proof was exact.
    rules : tuple of Rule
        The affine rules themselves. There are none once the decision has been saved.
    """

    total_cost: float
    budget_price: Floats
    groups: Ints
    rules: tuple[Rule, ...] = ()

    def to_dict(self, agents: tuple[str, ...], rules: bool = False) -> dict[str, Any]:
        """The certificate as JSON holds it, by the agents' names, and with its `rules` if asked."""
        hints: dict[str, Any] = {
            "total_cost": self.total_cost,
            "budget_price": dict(zip(agents, self.budget_price.tolist(), strict=True)),
        }
        if (self.groups > EXACT_PROOF).any():
            hints["groups"] = dict(zip(agents, self.groups.T.tolist(), strict=True))
        if rules:
            hints["rules"] = [rule.to_dict(agents) for rule in self.rules]
        return hints
