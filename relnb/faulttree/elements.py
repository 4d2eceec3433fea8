"""The parts of a fault tree: basic events and gates."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from relnb.errors import InputError

#: A spare gate's kind sets the dormancy factor of the events that give none themselves.
SPARE_DORMANCY = {"csp": 0.0, "wsp": 1.0, "hsp": 1.0}
KINDS = ("and", "or", "pand", "fdep", "seq", *SPARE_DORMANCY)
VOTE = re.compile(r"([0-9]{1,9})of([0-9]{1,9})")
#: Rates other than 0 lie in this range, so that no product of rates and times overflows.
MIN_RATE, MAX_RATE = 1e-30, 1e30


@dataclass(frozen=True)
class Event:
    """A basic event: a unit that fails by time t with probability 1 - exp(-(rate t)^shape).

    `rate` and `repair` are per unit of time; a `repair` of 0 means none. `shape` is 1 for a
    constant rate; otherwise the life is Weibull, with scale 1 / rate. While the unit stands by as
    a spare it ages `dormancy` times as fast; None leaves that to the kind of its spare gate.
    """

    name: str
    rate: float
    dormancy: float | None = None
    repair: float = 0.0
    shape: float = 1.0

    def __post_init__(self) -> None:
        _check_name(self.name)
        self._check("rate", "failure rate", MIN_RATE, MAX_RATE)
        self._check("repair", "repair rate", MIN_RATE, MAX_RATE)
        self._check("shape", "Weibull shape", 0.01, 100, zero=False)
        if self.dormancy is not None:
            self._check("dormancy", "dormancy factor", MIN_RATE, 1)

    def _check(self, key: str, label: str, low: float, high: float, zero: bool = True) -> None:
        value = getattr(self, key)
        if not isinstance(value, Real) or math.isnan(value):
            cause = f"is not a number ({value!r})"
        elif float(value) < 0:
            cause = f"is negative ({value})"
        elif not (low <= float(value) <= high or (zero and value == 0)):
            cause = f"is {value}; it must be {'0 or ' * zero}between {low:g} and {high:g}"
        else:
            object.__setattr__(self, key, float(value))
            return
        raise InputError(f'the {label} of "{self.name}" {cause}')


@dataclass(frozen=True)
class Gate:
    """A gate over the events and gates named in `inputs`, whose order matters.

    | `kind`              | Meaning                                                         |
    |---------------------|-----------------------------------------------------------------|
    | "and", "or", "2of3" | fails when all, any, or at least 2 of the 3 inputs have failed  |
    | "pand"              | fails when all inputs have failed, from left to right           |
    | "csp", "wsp", "hsp" | uses the first input, then each spare; fails when none is left  |
    | "fdep"              | no output: the first input's failure makes the others fail      |
    | "seq"               | no output: an input cannot fail before those to its left        |
    """

    name: str
    kind: str
    inputs: Sequence[str]

    def __post_init__(self) -> None:
        _check_name(self.name)
        if isinstance(self.inputs, str):
            raise InputError(f'the inputs of "{self.name}" must be a list of names')
        object.__setattr__(self, "kind", str(self.kind).lower())
        object.__setattr__(self, "inputs", tuple(self.inputs))
        vote = VOTE.fullmatch(self.kind)
        if not vote and self.kind not in KINDS:
            raise InputError(
                f'gate "{self.name}" is of kind "{self.kind}", which is not supported; '
                f"the kinds are {', '.join(KINDS)} and k-of-n, such as 2of3"
            )
        seen = set()
        for name in self.inputs:
            _check_name(name)
            if name in seen:
                raise InputError(f'gate "{self.name}" lists "{name}" twice')
            seen.add(name)
        if len(seen) < (1 if self.has_output else 2):
            least = "one input" if self.has_output else "two inputs"
            raise InputError(f'{self.kind} gate "{self.name}" needs at least {least}')
        if vote and not 1 <= int(vote[1]) <= int(vote[2]) == len(seen):
            raise InputError(
                f'gate "{self.name}" is {self.kind} with {len(seen)} inputs; '
                "k-of-n needs n inputs, and k between 1 and n"
            )

    @property
    def has_output(self) -> bool:
        """False for FDEP and SEQ, which act on their inputs and never fail themselves."""
        return self.kind not in ("fdep", "seq")

    @property
    def is_spare(self) -> bool:
        """True for cold, warm and hot spare gates."""
        return self.kind in SPARE_DORMANCY

    @property
    def is_static(self) -> bool:
        """True for AND, OR and k-of-n, to which the order of failures is nothing."""
        return self.has_output and not self.is_spare and self.kind != "pand"

    @property
    def threshold(self) -> int:
        """How many failed inputs the gate needs."""
        if vote := VOTE.fullmatch(self.kind):
            return int(vote[1])
        return 1 if self.kind == "or" else len(self.inputs)


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not name.strip() or re.search(r'["\x00-\x1f]', name):
        raise InputError(
            f"{name!r} cannot be a name: use text without double quotes or control characters"
        )
