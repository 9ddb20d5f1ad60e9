"""The integer form of an estimator. firmware/c/pvedge_scorer.h explains the fields."""

from typing import NamedTuple

from pvedge_runtime.fixed import GAUSSIAN

SMALL_INT_MAX = 2**30 - 1  # MicroPython's largest integer that needs no heap on a 32-bit CPU
OPERAND_MAX = 2**29 - 2**14  # the largest factor whose partial products all stay small integers
VALUE_MAX = 2**27 - 2**14  # for a rule's output: the weighted differences can add up to four times it


class Term(NamedTuple):
    slope: int
    shape: int
    a: int = 0
    b: int = 0
    c: int = 0
    d: int = 0


class Input(NamedTuple):
    low: int
    high: int
    middle: int
    shift: int
    terms: tuple[Term, ...]  # one a rule


class RuleStart(NamedTuple):
    cost: int
    value: int


class Output(NamedTuple):
    low: int
    high: int
    right_shift: int
    left_shift: int


class Table(NamedTuple):
    """As a tuple, this is what pvedge_runtime.scorer.Scorer takes."""

    format: int
    cost_bits: int
    weight_shift: int
    output: Output
    rules: tuple[RuleStart, ...]
    inputs: tuple[Input, ...]

    @property
    def only_gaussians(self) -> bool:
        return all(term.shape == GAUSSIAN for row in self.inputs for term in row.terms)


class Segment(NamedTuple):
    start: int
    shift: int
    value: int
    rise: int
    slope: int
    twist: int


class Line(NamedTuple):
    """A broken line in the first input. As a tuple, Scorer takes this too."""

    format: int
    output: Output
    limits: tuple[int, int]  # of the first input
    second: tuple[int, ...]  # the second input's low, high, middle and shift; empty if there is none
    segments: tuple[Segment, ...]  # from the highest down
