"""pymoo's survivals, with their ties broken by a rule and not by the processor."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo import nsga3, sms, spea2
from pymoo.core.population import Population

from cachopt._support.repeatable import ROUGH_BITS, to_bits
from cachopt.operators.survival import LimitsFirstSurvival


class _Normalization(nsga3.HyperplaneNormalization):
    """pymoo's normalization, with a rounded nadir point.

    That point comes from LAPACK, and its last bits would decide between equal distances.
    """

    nadir_point: np.ndarray

    def update(self, *args: Any, **keywords: Any) -> None:
        super().update(*args, **keywords)
        span = to_bits(self.nadir_point - self.ideal_point, ROUGH_BITS)
        self.nadir_point = self.ideal_point + span


class Nsga3Survival(LimitsFirstSurvival, nsga3.ReferenceDirectionSurvival):
    def __init__(self, directions: np.ndarray) -> None:
        super().__init__(directions)
        self.norm = _Normalization(directions.shape[1])


class SmsEmoaSurvival(LimitsFirstSurvival, sms.LeastHypervolumeContributionSurvival):
    pass


class Spea2Survival(LimitsFirstSurvival, spea2.SPEA2Survival):
    def __init__(self, objectives: int) -> None:
        super().__init__(normalize=True)
        self.norm = _Normalization(objectives)

    def _do(self, problem: Any, pop: Population, *args: Any, **more: Any) -> Population:
        survivors = super()._do(problem, pop, *args, **more)
        fitness, is_dominated = pop.get("SPEA_F"), pop.get("SPEA_R") > 0
        if (places := len(survivors) - np.count_nonzero(~is_dominated)) > 0:
            best_first = np.argsort(fitness[is_dominated], kind="stable")
            survivors[-places:] = pop[is_dominated][best_first[:places]]
        return survivors
