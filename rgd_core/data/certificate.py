"""How a solve proved its decision, so that `verify` can do so again at a like cost."""

from dataclasses import dataclass
from typing import Any

from rgd_core.arrays import Floats, Ints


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

        def nonzero(values: Floats) -> dict[str, float]:
            return {name: v for name, v in zip(agents, values.tolist(), strict=True) if v}

        actions = [
            {"action": action, "of": name, "constant": constant}
            | {"above": nonzero(above), "below": nonzero(below)}
            for (action, name), constant, above, below in zip(
                self.names, self.constant.tolist(), self.above, self.below, strict=True
            )
        ]
        return {"period": self.period + 1, "actions": actions}


@dataclass(frozen=True, eq=False)
class Certificate:
    """Hints for a proof. `verify` checks whatever it takes from them."""

    total_cost: float  # the bound that was proven, $
    budget_price: Floats  # [I] λ, $ for one unit of an agent's temporal budget
    groups: Ints  # [T, I] those of each period's rule, or −1 where the proof was exact
    rules: tuple[Rule, ...] = ()  # none once the decision has been saved

    def to_dict(self, agents: tuple[str, ...], rules: bool = False) -> dict[str, Any]:
        """The certificate as JSON holds it."""
        found: dict[str, Any] = {
            "total_cost": self.total_cost,
            "budget_price": dict(zip(agents, self.budget_price.tolist(), strict=True)),
        }
        if (self.groups >= 0).any():
            found["groups"] = dict(zip(agents, self.groups.T.tolist(), strict=True))
        return found | ({"rules": [rule.to_dict(agents) for rule in self.rules]} if rules else {})
