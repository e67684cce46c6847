"""Whether a formula jumps within a domain, so that it has no slope there."""

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.smoothness import switches
from conftube._quantities.quantity import Quantity
from conftube._search.curved_domain import Axis, find_breaks


def require_no_jump(mean: Quantity, domain: Domain, name: str) -> None:
    """A comparison that only switches between pieces which meet makes a kink, not a jump."""
    variable = domain.design.variables[name]
    low, high = domain.ranges.get(name) or [domain.held.get(name, variable.mean)] * 2
    margin = 1e-12 * variable.spread
    axis = Axis(name, low - margin, high + margin, variable.mean, variable.spread)

    def refusal(label: str, place: str) -> InputError:
        return InputError(
            f"'{label}' jumps as {name} moves{place}, and a jump has no slope. Keep the domain to "
            "one side of it, or drop that term."
        )

    for rule in (rule for atom in mean.atoms() for rule in switches(atom)):
        if rule.kind != "jump" or name not in rule.variables:
            continue
        if set(rule.variables) & set(domain.moving) - {name}:
            raise refusal(rule.label, "")
        try:
            breaks = find_breaks(rule, axis, domain)
        except _core.TooIntricate:
            raise refusal(rule.label, "") from None
        grid = domain.grid(60)
        sizes = np.nanmax(np.abs(mean.rows(grid.values, grid.count)), axis=0, initial=0)
        for at in sorted(breaks):
            if domain.points is not None and not np.isclose(grid.values[name], at, 1e-12, 0).any():
                continue
            step = 1e-14 * abs(at) + 1e-200
            left, here, right = (
                mean.rows(grid.values | {name: np.full(grid.count, x)}, grid.count)
                for x in (at - step, at, at + step)
            )
            if (np.abs(left - here) + np.abs(right - here) > 1e-7 * sizes + 1e-100).any():
                raise refusal(rule.label, f" through {variable.text(at)}")
