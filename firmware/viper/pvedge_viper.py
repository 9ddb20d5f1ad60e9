"""fixed.PlainScorer as machine code, for MicroPython's viper emitter: the same bits, many times faster.

Viper's integers are machine words, which are read from flat arrays. SPDX-License-Identifier: MIT
"""

from array import array

import micropython
from micropython import const

_RULES_FORMAT = const(1)
_LINE_FORMAT = const(2)
_GAUSSIAN = const(1)  # a term for any value is 0, and scores as a Gaussian with no gain
_INPUT_CLAMPED = const(1)
_OUTPUT_CLAMPED = const(2)
_ONE = const(1 << 28)
_LOW_HALF = const(0x3FFF)
# Added to every stored word, so that none is negative: a 64-bit CPU reads them without their sign.
_BIAS = const(0x3FFFFFFF)

# The words of an input. The output's are alike, and start every table.
_LOW = const(0)
_HIGH = const(1)
_MIDDLE = const(2)
_SHIFT = const(3)
_RIGHT_SHIFT = const(2)
_LEFT_SHIFT = const(3)
_INPUT_WORDS = const(4)

# Rules: after this header each rule's start, then each input followed by its terms.
_N_INPUTS = const(4)
_N_RULES = const(5)
_COST_BITS = const(6)
_WEIGHT_SHIFT = const(7)
_FIRST_RULE = const(8)
_COST = const(0)
_VALUE = const(1)
_RULE_WORDS = const(2)
_TERM_SLOPE = const(0)
_TERM_GAIN = const(1)
_TERM_OFFSET = const(2)
_TERM_WORDS = const(3)

# A line: after _N_INPUTS the first input's limits, the second input, and the segments from the highest down.
_FIRST_INPUT = const(5)
_SECOND_INPUT = const(7)
_FIRST_SEGMENT = const(11)
_START = const(0)
_SEGMENT_SHIFT = const(1)
_SEGMENT_VALUE = const(2)
_RISE = const(3)
_SLOPE = const(4)
_TWIST = const(5)
_SEGMENT_WORDS = const(6)


@micropython.viper
def _multiply(a: int, b: int) -> int:
    a_high = a >> 14
    b_high = b >> 14
    a &= _LOW_HALF
    b &= _LOW_HALF
    return a_high * b_high + ((a_high * b + a * b_high + (a * b >> 14)) >> 14)


@micropython.viper
def _on_line(words: ptr32, counts: object, scorer: object) -> int:
    flags = 0
    count = int(counts[0])
    low = words[_FIRST_INPUT + _LOW] - _BIAS
    high = words[_FIRST_INPUT + _HIGH] - _BIAS
    if count < low or count > high:
        count = low if count < low else high
        flags = _INPUT_CLAMPED
    at = _FIRST_SEGMENT
    while count < words[at + _START] - _BIAS:
        at += _SEGMENT_WORDS
    distance = (count - (words[at + _START] - _BIAS)) << (words[at + _SEGMENT_SHIFT] - _BIAS)
    value = words[at + _SEGMENT_VALUE] - _BIAS
    rise = words[at + _RISE] - _BIAS
    if words[_N_INPUTS] - _BIAS > 1:
        count = int(counts[1])
        low = words[_SECOND_INPUT + _LOW] - _BIAS
        high = words[_SECOND_INPUT + _HIGH] - _BIAS
        if count < low or count > high:
            count = low if count < low else high
            flags = _INPUT_CLAMPED
        x = (count - (words[_SECOND_INPUT + _MIDDLE] - _BIAS)) << (words[_SECOND_INPUT + _SHIFT] - _BIAS)
        value += int(_multiply(x, words[at + _SLOPE] - _BIAS))
        rise += int(_multiply(x, words[at + _TWIST] - _BIAS))
    scorer.flags = flags
    return value + int(_multiply(distance, rise))


@micropython.viper
def _fire_rules(words: ptr32, counts: object, rules: ptr32) -> int:
    """Returns the flags. The products are written out, for a call costs more than they do."""
    end = _RULE_WORDS * (words[_N_RULES] - _BIAS)
    for rule in range(end):
        rules[rule] = words[_FIRST_RULE + rule]
    at = _FIRST_RULE + end
    flags = 0
    for index in range(words[_N_INPUTS] - _BIAS):
        count = int(counts[index])
        low = words[at + _LOW] - _BIAS
        high = words[at + _HIGH] - _BIAS
        if count < low or count > high:
            count = low if count < low else high
            flags = _INPUT_CLAMPED
        x = (count - (words[at + _MIDDLE] - _BIAS)) << (words[at + _SHIFT] - _BIAS)
        x_high = x >> 14
        x &= _LOW_HALF
        at += _INPUT_WORDS
        rule = 0
        while rule < end:
            low = words[at + _TERM_SLOPE] - _BIAS
            high = low >> 14
            low &= _LOW_HALF
            product = x_high * high + ((x_high * low + x * high + (x * low >> 14)) >> 14)
            rules[rule + _VALUE] = rules[rule + _VALUE] + product
            low = words[at + _TERM_GAIN] - _BIAS
            high = low >> 14
            low &= _LOW_HALF
            product = x_high * high + ((x_high * low + x * high + (x * low >> 14)) >> 14)
            z = product - (words[at + _TERM_OFFSET] - _BIAS)
            high = z >> 14
            low = z & _LOW_HALF
            product = high * high + ((2 * high * low + (low * low >> 14)) >> 14)
            rules[rule + _COST] = rules[rule + _COST] + product
            at += _TERM_WORDS
            rule += _RULE_WORDS
    return flags


@micropython.viper
def _weighted_mean(words: ptr32, rules: ptr32) -> int:
    """The coefficients are those of fixed.EXP2 and fixed.RECIPROCAL."""
    end = _RULE_WORDS * (words[_N_RULES] - _BIAS)
    bits = words[_COST_BITS] - _BIAS
    weight_shift = words[_WEIGHT_SHIFT] - _BIAS
    multiply = _multiply
    best = 0
    for rule in range(_RULE_WORDS, end, _RULE_WORDS):
        if rules[rule + _COST] < rules[best + _COST]:
            best = rule
    total = _ONE >> weight_shift
    pull = 0
    for rule in range(0, end, _RULE_WORDS):
        cost = rules[rule + _COST] - rules[best + _COST]
        whole = cost >> bits
        if rule != best and whole < 28:
            fraction = (cost - (whole << bits)) << (28 - bits)
            weight = int(multiply(1833923, fraction)) - 14287095
            weight = int(multiply(weight, fraction)) + 64278680
            weight = int(multiply(weight, fraction)) - 186042835
            weight = (int(multiply(weight, fraction)) + _ONE - 1) >> whole >> weight_shift
            total += weight
            pull += int(multiply(weight, rules[rule + _VALUE] - rules[best + _VALUE]))
    while total < _ONE:
        total <<= 1
        pull <<= 1
    guess = int(multiply(86767016, total - _ONE)) - 216917540
    guess = int(multiply(guess, total - _ONE)) + 265723987
    guess = int(multiply(guess, 2 * _ONE - int(multiply(total, guess))))
    guess = int(multiply(guess, 2 * _ONE - int(multiply(total, guess))))
    return rules[best + _VALUE] - _BIAS + int(multiply(pull, guess))


class ViperScorer:
    """As scorer.Scorer, for Gaussian rules and broken lines. Counts must fit 32 bits."""

    def __init__(self, table: tuple) -> None:
        self._rules = None  # the scratch of a table of rules
        if table[0] == _LINE_FORMAT:
            _, output, limits, second, segments = table
            rows = [output, (2 if second else 1,), limits, second or (0,) * _INPUT_WORDS]
            rows.extend(segments)
        elif table[0] == _RULES_FORMAT:
            _, cost_bits, weight_shift, output, rules, inputs = table
            rows = [output, (len(inputs), len(rules), cost_bits, weight_shift)]
            rows.extend(rules)
            for low, high, middle, shift, terms in inputs:
                rows.append((low, high, middle, shift))
                for slope, shape, gain, offset, _, _ in terms:
                    if shape > _GAUSSIAN:
                        raise ValueError("bells and trapezoids need scorer.Scorer")
                    rows.append((slope, gain, offset))
            self._rules = array("I", [0] * (_RULE_WORDS * len(rules)))
        else:
            raise ValueError("the model was compiled for another runtime: compile it again")
        self._words = array("I", (word + _BIAS for row in rows for word in row))
        self.flags = 0

    @micropython.viper
    def score(self, counts: object) -> int:
        table = self._words
        rules = self._rules
        if rules:
            flags = int(_fire_rules(table, counts, rules))
            mean = int(_weighted_mean(table, rules))
        else:
            mean = int(_on_line(table, counts, self))
            flags = int(self.flags)
        words = ptr32(table)
        shift = words[_RIGHT_SHIFT] - _BIAS
        mean = (mean + (1 << shift >> 1)) >> shift
        low = words[_LOW] - _BIAS
        high = words[_HIGH] - _BIAS
        if mean < low or mean > high:
            mean = low if mean < low else high
            flags |= _OUTPUT_CLAMPED
        self.flags = flags
        return mean << (words[_LEFT_SHIFT] - _BIAS)
