"""What comes with cachopt, by name. Reading this table imports no optimizer or operator."""

from pkgutil import resolve_name
from typing import Any

from cachopt.model.links.laws import BUILT_IN_LAWS
from cachopt.plugins.kinds import reference_to

# Listed as an installed package lists its entry points, and loaded the same way, when first used.
BUILT_INS = {
    "optimizer": {
        "auto": "cachopt.optimizers.auto:Auto",
        "exact": "cachopt.optimizers.exact.solvers:Exact",
        "column-search": "cachopt.optimizers.exact.solvers:ColumnSearch",
        "ga": "cachopt.optimizers.evolutionary.built_in:GaOptimizer",
        "nsga2": "cachopt.optimizers.evolutionary.built_in:Nsga2Optimizer",
        "nsga3": "cachopt.optimizers.evolutionary.built_in:Nsga3Optimizer",
        "sms-emoa": "cachopt.optimizers.evolutionary.built_in:SmsEmoaOptimizer",
        "spea2": "cachopt.optimizers.evolutionary.built_in:Spea2Optimizer",
        "moead": "cachopt.optimizers.evolutionary.built_in:MoeadOptimizer",
        "memetic-ga": "cachopt.optimizers.evolutionary.built_in:MemeticGaOptimizer",
        "memetic-nsga2": "cachopt.optimizers.evolutionary.built_in:MemeticNsga2Optimizer",
        "de": "cachopt.optimizers.evolutionary.continuous.built_in:DifferentialEvolution",
        "pso": "cachopt.optimizers.evolutionary.continuous.built_in:ParticleSwarm",
        "cma-es": "cachopt.optimizers.evolutionary.continuous.built_in:CmaEs",
        "brkga": "cachopt.optimizers.evolutionary.continuous.built_in:Brkga",
        "gde3": "cachopt.optimizers.evolutionary.continuous.built_in:Gde3",
        "mopso": "cachopt.optimizers.evolutionary.continuous.built_in:Mopso",
        "random-search": "cachopt.optimizers.evolutionary.continuous.built_in:RandomSearch",
        "annealing": "cachopt.optimizers.heuristics.neighbourhood:Annealing",
        "tabu": "cachopt.optimizers.heuristics.neighbourhood:TabuSearch",
        "mpc": "cachopt.optimizers.heuristics.baselines:Mpc",
        "lcd": "cachopt.optimizers.heuristics.baselines:Lcd",
        "lb-lcd": "cachopt.optimizers.heuristics.baselines:LbLcd",
        "mode-selection": "cachopt.optimizers.heuristics.baselines:ModeSelection",
        "random": "cachopt.optimizers.heuristics.baselines:Random",
        "probabilistic": "cachopt.optimizers.heuristics.baselines:Probabilistic",
        "greedy": "cachopt.optimizers.heuristics.greedy:Greedy",
        "exhaustive": "cachopt.optimizers.exact.exhaustive:Exhaustive",
    },
    "sampling": {
        "placement": "cachopt.operators:PlacementSampling",
        "groups": "cachopt.operators:GroupSampling",
    },
    "crossover": {
        "two-point": "cachopt.operators:TwoPointCrossover",
        "holder-set": "cachopt.operators:HolderSetCrossover",
        "uniform": "pymoo.operators.crossover.ux:UniformCrossover",
        "none": "cachopt.operators.crossover:NoCrossover",
    },
    "mutation": {
        "flip": "cachopt.operators:FlipMutation",
        "move": "cachopt.operators:MoveMutation",
        "local-search": "cachopt.operators:LocalSearch",
        "bitflip": "pymoo.operators.mutation.bitflip:BitflipMutation",
        "none": "cachopt.operators.mutation:NoMutation",
    },
    "repair": {
        "capacity": "cachopt.operators:CapacityRepair",
        "rerank": "cachopt.operators:RerankRepair",
    },
    "encoding": {
        "threshold": "cachopt.operators.encodings:ThresholdEncoding",
        "keys": "cachopt.operators.encodings:KeysEncoding",
    },
    "selection": {
        "universal-sampling": "cachopt.operators:StochasticUniversalSampling",
        "tournament": "cachopt.operators.selection:CrowdingTournament",
        "random": "pymoo.operators.selection.rnd:RandomSelection",
    },
    "survival": {
        "distinct": "cachopt.operators.survival:DistinctSurvival",
        "crowding": "cachopt.operators.survival:CrowdingSurvival",
    },
    "objective": {
        "outage": "cachopt.objectives.built_in:Outage",
        "fronthaul": "cachopt.objectives.built_in:Fronthaul",
        "fetch": "cachopt.objectives.built_in:Fetch",
        "senders": "cachopt.objectives.built_in:Senders",
        "peak-load": "cachopt.objectives.built_in:PeakLoad",
        "worst-outage": "cachopt.objectives.built_in:WorstOutage",
    },
    "policy": {
        "lru": "cachopt.policies.lru:Lru",
        "partitioned-lru": "cachopt.policies.lru:PartitionedLru",
        "s3-fifo": "cachopt.policies.s3_fifo:S3Fifo",
        "lfu": "cachopt.policies.lfu:Lfu",
        "priced": "cachopt.policies.priced:Priced",
    },
    **{
        kind: {name: reference_to(law) for name, law in laws.items()}
        for kind, laws in BUILT_IN_LAWS.items()
    },
}


def built_in(kind: str, name: str) -> Any:
    """The class with this name."""
    return resolve_name(BUILT_INS[kind][name])


def is_built_in(kind: str, thing: object) -> bool:
    """Whether an object is of one of cachopt's own classes, and not of a subclass."""
    return reference_to(type(thing)) in BUILT_INS[kind].values()


PAPER_OPERATORS = {
    "sampling": "placement",
    "crossover": "two-point",
    "mutation": "flip",
    "repair": "capacity",
}
STRUCTURED_OPERATORS = {
    "sampling": "groups",
    "crossover": "holder-set",
    "mutation": "move",
    "repair": "rerank",
}
REAL_OPERATORS = {"encoding": "threshold", "repair": "rerank"}


def built_in_operator(kind: str, name: str) -> Any:
    """A new operator with its default options."""
    return built_in(kind, name)()
