"""What a backtest found, and how it is stored."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from cachopt.errors import InputError
from cachopt.io.formats.documents import read_json
from cachopt.io.formats.placement_file import BACKTEST_FILE
from cachopt.io.formats.versions import BACKTEST
from cachopt.scenario import PathLike


@dataclass(frozen=True, kw_only=True)
class PolicyScore:
    """What one policy realised over the replay.

    Attributes
    ----------
    outage : float
        The mean, over the requests, of the outage of the sites that held the file at that moment.
    fronthaul : float
        The share of the requests, or of their bytes, that no site held.
    objective : float
        η · outage + (1 − η) · fronthaul.
    by_block : list of float
        The objective within each block of the replay.
    reserve : float or None
        For "plan+reserve", the share of each cache that runs as LRU.
    fetched : int or None
        What all new plans fetched: copies or, if the capacities are, bytes. It is not part of
        `fronthaul`, and is None for a policy that was not planned again.
    replans : list of dict
        For each new plan, the "requests" of the log that came before it and what it "fetched".
    fronthaul_with_fetches : float or None
        `fronthaul` if each file that a new plan fetched counts as one more miss.
    copies : int or None
        How many home sites each file had, for a policy that has homes.
    missed_requests, missed_bytes : int or None
        What crossed the fronthaul. The bytes are known if the scenario has sizes.
    """

    outage: float
    fronthaul: float
    objective: float
    by_block: list[float] = field(repr=False)
    reserve: float | None = None
    fetched: int | None = None
    replans: list[dict[str, int]] = field(default_factory=list, repr=False)
    fronthaul_with_fetches: float | None = None
    copies: int | None = None
    missed_requests: int | None = field(default=None, repr=False)
    missed_bytes: int | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, repr=False)
class Backtest:
    """What `backtest` found. It is plain data.

    Attributes
    ----------
    scenario : str
        The scenario's name.
    eta : float
        The weight of outage, as it was given or as it was chosen for a limit.
    policies : dict of str to PolicyScore
        By name: the default ones, and then those that were added.
    winner : str
        The policy with the least objective. Of equals it is the first.
    leads : dict of str to dict
        For each other policy, the winner's "lead" as a share of that policy's objective, and its
        95% "interval" over the blocks.
    verdict : str
        Who won and by how much, in words.
    reserve : float or None
        The share of each cache that "plan+reserve" left to LRU.
    reserve_trials : list of dict
        Each "reserve" that was tried within the first part, with its "objective" there.
    recommended : dict or None
        The best "policy" that has a placement, planned again on the whole log: its "placement" by
        id, and each site's "capacity" and "reserve", in files or bytes.
    planned_requests, replayed_requests : int
        The sizes of the two parts.
    unseen_requests : int
        How many of the replayed ones are for items that the first part lacks.
    block_edges : list of int
        How many requests of the log come before each block, and then all of them.
    order : str
        "time" or "file".
    capacity_unit, fronthaul_unit : str
        "files" or "bytes"; "requests" or "bytes".
    settings : dict
        The other arguments of `backtest`. "policies" describes each policy that adapts.
    versions : dict of str to str
        The versions of cachopt and its libraries.
    interrupted : bool
        Whether Ctrl-C ended it early. It then has only the policies that were done.
    notes : list of str
        What the backtest told its user, such as that it sorted the log or cut a plan short.
    inputs : dict
        The scenario's data "files", its "radio" and the "notes" on reading, as in result.json.
    """

    scenario: str
    eta: float
    policies: dict[str, PolicyScore]
    winner: str
    leads: dict[str, dict[str, Any]]
    verdict: str
    reserve: float | None
    reserve_trials: list[dict[str, float]]
    planned_requests: int
    replayed_requests: int
    unseen_requests: int
    block_edges: list[int]
    order: str
    capacity_unit: str
    fronthaul_unit: str
    settings: dict[str, Any]
    versions: dict[str, str]
    interrupted: bool
    recommended: dict[str, Any] | None
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Convert to plain data.

        Returns
        -------
        dict
            The content of backtest.json.
        """
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        content["policies"] = {
            name: {key: value for key, value in asdict(score).items() if value not in (None, [])}
            for name, score in self.policies.items()
        }
        return {"format": BACKTEST.version, **content}

    @classmethod
    def load(cls, path: PathLike) -> "Backtest":
        """Read a saved backtest.

        Parameters
        ----------
        path : str or path
            A backtest.json, or the folder that holds it.

        Returns
        -------
        Backtest
            As it was saved.

        Raises
        ------
        InputError
            If the file cannot be read, is no backtest, or has a newer format.
        """
        file = Path(path) / BACKTEST_FILE if Path(path).is_dir() else Path(path)
        stored = read_json(file)
        try:
            content = BACKTEST.upgrade(stored)
            values = {field.name: content[field.name] for field in fields(cls)}
            values["policies"] = {
                key: PolicyScore(**score) for key, score in values["policies"].items()
            }
            return cls(**values)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        except (AttributeError, KeyError, TypeError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{file}: is not a backtest: {cause}") from None

    def __repr__(self) -> str:
        return f"<Backtest of {self.scenario}: {self.verdict}>"
