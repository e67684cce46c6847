"""Features that are right alone must be right together.

Each seed draws one combination of all the choices. Either conftube refuses it with an InputError,
or the answer passes every check that applies. Refusing cannot pass the test, since most
combinations must be answered, and every check must have been applied.

CONFTUBE_COMBINATIONS sets how many are drawn. `.ci/slow combinations` draws thousands. To look at
one that fails, call `examine` with its seed.
"""

import os
import warnings
from collections import Counter

import pytest

import conftube as ct
from combinations import conclusions, rewordings
from combinations.commands import check_command
from combinations.drawn import draw
from combinations.witnesses import witnesses

COUNT = int(os.environ.get("CONFTUBE_COMBINATIONS", "120"))
BATCHES = 2  # so that two cores can share the work
ONE_COMMAND_IN = 19  # combinations, since a command takes a second to start
LEAST_SHARE_ANSWERED = 0.7

CHECKS = [
    conclusions.check_where,
    conclusions.check_meets,
    conclusions.check_equivalent,
    conclusions.check_contains,
    conclusions.check_calibrate,
    conclusions.check_p,
    rewordings.check_falling_transform,
    rewordings.check_orthogonal_powers,
    rewordings.check_other_origin_and_unit,
    rewordings.check_other_order,
    rewordings.check_statsmodels,
    rewordings.check_arguments,
    check_command,
]


def examine(seed):
    """Returns the counts of what was answered and refused, or raises the error of a check."""
    combination = draw(seed)
    counts = Counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.ConftubeWarning)
        try:
            result = combination.result()
            points = witnesses(combination)
            combination.limits(result, points)
        except ct.InputError:
            return Counter(refused=1)
        counts["answered"] += 1
        assert str(result)

        for check in CHECKS:
            if check is check_command and seed % ONE_COMMAND_IN:
                continue
            try:
                counts[check.__name__] += check(combination, result, points)
            except ct.InputError:
                counts[f"{check.__name__} refused"] += 1
    return counts


def test_a_difference_that_shows_only_beside_a_pole_is_listed():
    assert examine(2967)["check_where"] == 1


@pytest.mark.parametrize("batch", range(BATCHES))
def test_a_combination_is_refused_or_agrees_with_its_own_limits(batch):
    seeds = range(batch, COUNT, BATCHES)
    counts = Counter()
    for seed in seeds:
        try:
            counts += examine(seed)
        except Exception as error:
            error.add_note(f"Seed {seed}: {draw(seed)}")
            raise
    print(f"\n{counts['answered']} of {len(seeds)} answered: {dict(sorted(counts.items()))}")

    assert counts["answered"] >= LEAST_SHARE_ANSWERED * len(seeds)
    for check in CHECKS:
        assert counts[check.__name__] > counts[f"{check.__name__} refused"], check.__name__
