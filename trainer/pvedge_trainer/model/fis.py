"""MATLAB Sugeno .fis files, in and out. docs/reference/fis.md lists what is supported."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np

from pvedge_trainer.channels import unit_of
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fuzzy import Bell, FuzzySystem, Gaussian, Membership, Rule, Trapezoid
from pvedge_trainer.model.definition import Channel, Estimator, Model
from pvedge_trainer.model.file import is_fis, load_model
from pvedge_trainer.model.fis_syntax import (
    FisError,
    FisTerm,
    Section,
    invalid_as_damage,
    parse_numbers,
    read_sections,
)

_T = TypeVar("_T")

_INTERVAL_S = 300  # a .fis file does not say; this is the reference plant's
_AND, _OR = 1, 2
_RULE = re.compile(r"([^,()]+),([^,()]+)\(([^()]+)\)\s*:\s*(\S+)")
_PARAMETER_COUNTS = {"gaussmf": 2, "gbellmf": 3, "trimf": 3, "trapmf": 4}


def open_model(path: str | Path) -> Model:
    """A .fis file or a model.json, by the file's name."""
    return read_fis(path) if is_fis(path) else load_model(path)


def read_fis(path: str | Path) -> Model:
    try:
        with invalid_as_damage("the system"), np.errstate(all="ignore"):  # overflow ends as invalid
            return _model(read_sections(Path(path).read_bytes()), Path(path).name)
    except OSError as error:
        raise PvedgeError(f"Cannot read the model {path}: {error.strerror}. Check the path.") from error
    except FisError as error:
        raise PvedgeError(f"Cannot import {path}: {error}") from error


def fis_text(model: Model, name: str | None = None) -> str:
    """One estimator, by default the main one, with every number to full precision."""
    name = name or model.main_name
    if name not in model.estimators:
        raise PvedgeError(f"The model has no estimator {name}. Choose one of {', '.join(model.estimators)}.")
    return "\n".join(_lines(name, model.estimators[name])) + "\n"


def _model(sections: dict[str, Section], file_name: str) -> Model:
    header = sections["System"]
    _require_supported(header)
    variables = [sections[f"Input{number}"] for number in range(1, header.count("NumInputs") + 1)]
    output = sections["Output1"]
    names = [variable.text("Name") for variable in (*variables, output)]
    if len(set(names)) < len(names) or not all(names):
        raise FisError(f"its variables are called {names}. Give each one a name of its own.")
    inputs = tuple(Channel.spanning(variable.text("Name"), *variable.range()) for variable in variables)
    system = FuzzySystem(rules=tuple(_rules(header, sections["Rules"], variables, output)))
    target = _target(output, system, inputs)
    # MATLAB ignores a Sugeno output's range, so it may have been left at 0 to 1.
    typical = system.predict(np.array([[np.mean(channel.range) for channel in inputs]]))[0]
    estimator = Estimator(inputs=inputs, target=target, system=system, training={"imported_from": file_name})
    return Model(
        estimators={"delivered": estimator},
        rated_power=np.abs([*target.range, typical]).max(),
        interval_s=_INTERVAL_S,
    )


def _require_supported(header: Section) -> None:
    kind, method = header.text("Type"), header.text("DefuzzMethod")
    if kind.lower() != "sugeno":
        raise _unsupported(
            f"Type '{kind}'", "Convert it to a type-1 Sugeno system (convertToSugeno in MATLAB)."
        )
    if method.lower() != "wtaver":
        raise _unsupported(f"DefuzzMethod '{method}'", "Use 'wtaver'.")
    if (outputs := header.count("NumOutputs")) != 1:
        raise _unsupported(f"a system with {outputs} outputs", "Save one file for each output.")
    if header.count("NumInputs") == 0:
        raise FisError.damage("NumInputs is 0")


def _rules(header: Section, section: Section, variables: list[Section], output: Section) -> Iterator[Rule]:
    if len(section.lines) != header.count("NumRules"):
        raise FisError.damage(f"NumRules is {header.count('NumRules')}, but [Rules] has {len(section.lines)}")
    sets = [[_membership(term) for term in variable.terms()] for variable in variables]
    consequents = [_consequent(term, len(variables)) for term in output.terms()]
    for number, line in enumerate(section.lines, 1):
        *choices, consequent, weight, connective = _rule_numbers(number, line, len(variables))
        memberships = tuple(_chosen(number, *pair) for pair in zip(choices, sets, strict=True))
        coefficients = _chosen(number, consequent, consequents)
        if np.count_nonzero(choices) > 1:  # with one condition, every connective gives the same
            _require_product(number, connective, header)
        if coefficients and weight:  # a rule with no output or no weight has no effect
            with invalid_as_damage(f"rule {number}"):
                yield Rule(
                    memberships=memberships,
                    slopes=coefficients[:-1],
                    constant=coefficients[-1],
                    weight=weight,
                )


def _rule_numbers(number: int, line: str, inputs: int) -> list[float]:
    match = _RULE.fullmatch(line)
    numbers = parse_numbers(" ".join(match.groups()), f"rule {number}") if match else []
    if len(numbers) != inputs + 3 or numbers[-1] not in (_AND, _OR):
        raise FisError.damage(
            f"rule {number} is '{line}', not of the form '{' '.join('1' * inputs)}, 1 (1) : 1'"
        )
    return numbers


def _require_product(number: int, connective: float, header: Section) -> None:
    if connective == _OR:
        raise _unsupported(f"OR in rule {number}", "Join the conditions of every rule with AND.")
    if (method := header.text("AndMethod")).lower() not in ("prod", "algebraic_product"):
        raise _unsupported(f"AndMethod '{method}'", "Train the system with 'prod'.")


def _chosen(number: int, index: float, terms: list[_T]) -> _T | None:
    if index < 0:
        raise _unsupported(f"NOT in rule {number}", "Add a membership function for the complement.")
    if not index.is_integer():
        raise _unsupported(f"the hedge {index:g} in rule {number}", "Use plain membership functions.")
    if index > len(terms):
        raise FisError.damage(f"rule {number} refers to MF{index:g} of a variable that has {len(terms)}")
    return terms[int(index) - 1] if index else None


def _membership(term: FisTerm) -> Membership:
    if term.kind not in _PARAMETER_COUNTS:
        raise _unsupported(f"'{term.kind}' ({term.place})", f"Use {', '.join(_PARAMETER_COUNTS)}.")
    p = term.parameters(_PARAMETER_COUNTS[term.kind])
    with invalid_as_damage(term.place):
        if term.kind == "gaussmf":
            return Gaussian(width=p[0], centre=p[1])
        if term.kind == "gbellmf":
            return Bell(width=p[0], slope=p[1], centre=p[2])
        return Trapezoid(corners=(p[0], p[1], p[-2], p[-1]))


def _consequent(term: FisTerm, inputs: int) -> tuple[float, ...]:
    """The slopes, then the constant."""
    if term.kind == "linear":
        return term.parameters(inputs + 1)
    if term.kind == "constant":
        return (0.0,) * inputs + term.parameters(1)
    raise _unsupported(f"the output function '{term.kind}' ({term.place})", "Use linear or constant.")


def _target(output: Section, system: FuzzySystem, inputs: tuple[Channel, ...]) -> Channel:
    """An estimate is an average of rule outputs, so limits that hold all of those never clamp it."""
    lowest, highest = _output_span(system, [channel.limits for channel in inputs])
    low, high = output.range(must_rise=False)
    if low >= high:  # such as [0 0]: MATLAB ignores a Sugeno output's range
        low, high = _output_span(system, [channel.range for channel in inputs])
    if low >= high:  # the output is a constant
        low, high = min(low, 0), max(high, 0) if high else 1
    limits = Channel.spanning("outputs", min(low, lowest), max(high, highest)).limits
    name = output.text("Name")
    return Channel(name=name, unit=unit_of(name), range=(low, high), limits=limits)


def _output_span(system: FuzzySystem, bounds: list[tuple[float, float]]) -> tuple[float, float]:
    """The least and the most that any rule gives, with each input within its bounds."""
    slopes = np.array([rule.slopes for rule in system.rules])
    constants = np.array([rule.constant for rule in system.rules])
    ends = slopes[..., None] * np.array(bounds)
    return (constants + ends.min(2).sum(1)).min(), (constants + ends.max(2).sum(1)).max()


def _unsupported(feature: str, remedy: str) -> FisError:
    return FisError(f"{feature} is not supported. {remedy}")


def _lines(name: str, estimator: Estimator) -> Iterator[str]:
    rules = estimator.fuzzy.rules
    premises = [_conditions(rule, estimator.inputs[0]) for rule in rules]
    sets = [list(dict.fromkeys(filter(None, column))) for column in zip(*premises, strict=True)]
    yield from ("[System]", f"Name='{name}'", "Type='sugeno'", "Version=2.0")
    yield from (f"NumInputs={len(sets)}", "NumOutputs=1", f"NumRules={len(rules)}")
    yield from (
        "AndMethod='prod'",
        "OrMethod='probor'",
        "ImpMethod='prod'",
        "AggMethod='sum'",
        "DefuzzMethod='wtaver'",
    )
    for number, (channel, memberships) in enumerate(zip(estimator.inputs, sets, strict=True), 1):
        yield from _variable(f"Input{number}", channel, [_function(membership) for membership in memberships])
    linear = any(any(rule.slopes) for rule in rules)
    outputs = [
        ("linear", (*rule.slopes, rule.constant)) if linear else ("constant", (rule.constant,))
        for rule in rules
    ]
    yield from _variable("Output1", estimator.target, outputs)
    yield "\n[Rules]"
    for number, (rule, premise) in enumerate(zip(rules, premises, strict=True), 1):
        choices = (known.index(used) + 1 if used else 0 for used, known in zip(premise, sets, strict=True))
        yield f"{' '.join(map(str, choices))}, {number} ({_numbers([rule.weight])}) : {_AND}"


def _conditions(rule: Rule, first: Channel) -> tuple[Membership | None, ...]:
    """The format has no rule without a condition, so such a rule gets one that always holds."""
    if any(rule.memberships):
        return rule.memberships
    low, high = first.limits
    span = high - low
    return Trapezoid(corners=(low - 2 * span, low - span, high + span, high + 2 * span)), *rule.memberships[
        1:
    ]


def _function(membership: Membership) -> tuple[str, tuple[float, ...]]:
    if isinstance(membership, Gaussian):
        return "gaussmf", (abs(membership.width), membership.centre)
    if isinstance(membership, Bell):
        return "gbellmf", (abs(membership.width), membership.slope, membership.centre)
    left, top, _, right = membership.corners
    return ("trimf", (left, top, right)) if membership.is_triangle else ("trapmf", membership.corners)


def _variable(
    section: str, channel: Channel, functions: list[tuple[str, tuple[float, ...]]]
) -> Iterator[str]:
    if re.search(r"['\r\n]", channel.name):
        raise PvedgeError(
            f"A .fis file cannot hold the name {channel.name!r}. Rename that column, and train again."
        )
    yield from (f"\n[{section}]", f"Name='{channel.name}'", f"Range=[{_numbers(channel.range)}]")
    yield f"NumMFs={len(functions)}"
    for number, (kind, parameters) in enumerate(functions, 1):
        yield f"MF{number}='mf{number}':'{kind}',[{_numbers(parameters)}]"


def _numbers(values: Iterable[float]) -> str:
    return " ".join(repr(float(value)).removesuffix(".0") for value in values)
