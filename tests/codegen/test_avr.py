"""The C where an int has 16 bits: the ATmega328P of an Arduino Uno, under simavr."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from pvedge.api import load_model
from pvedge_codegen.emit.c_sources import c_sources
from pvedge_codegen.emit.files import write_files
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.toolchains import native

pytestmark = pytest.mark.skipif(
    not (shutil.which("avr-gcc") and shutil.which("simavr")),
    reason="needs Debian's gcc-avr, avr-libc and simavr",
)

PROGRAM = """
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdlib.h>
#include "pvedge_model.h"

static void send(char character)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (uint8_t)character;
}

static void report(int32_t number)
{
    char text[12];
    send('=');
    for (const char *next = ltoa(number, text, 10); *next; next++) {
        send(*next);
    }
    send('\\n');
}

int main(void)
{
    UCSR0B = 1 << TXEN0;
    %s
    sleep_mode(); /* with interrupts off, this ends the simulation */
}
"""
SCORE_ROWS = """
    static const __flash int32_t rows[] = {%s};
    int32_t inputs[PVEDGE_MODEL_DELIVERED_N_INPUTS], estimate;
    for (unsigned at = 0; at < sizeof rows / sizeof *rows; at++) {
        inputs[at %% PVEDGE_MODEL_DELIVERED_N_INPUTS] = rows[at];
        if ((at + 1) %% PVEDGE_MODEL_DELIVERED_N_INPUTS == 0) {
            const uint32_t flags = pvedge_model_delivered_score(inputs, &estimate);
            report(estimate);
            report((int32_t)flags);
        }
    }
"""


def reported(compiled, body, folder):
    write_files(folder, {**c_sources(compiled), "main.c": PROGRAM % body})
    build = ["avr-gcc", "-mmcu=atmega328p", "-Os"]
    subprocess.run([*build, *native.STRICT_C99, "-c", "pvedge_model_delivered.c"], cwd=folder, check=True)
    subprocess.run([*build, "-Werror", "main.c", "pvedge_model_delivered.o"], cwd=folder, check=True)
    run = subprocess.run(
        ["simavr", "-m", "atmega328p", "-f", "16000000", "a.out"],
        cwd=folder,
        capture_output=True,
        text=True,
        check=True,
    )
    return [int(number) for number in re.findall(r"=(-?\d+)", run.stderr)]


def test_a_reading_times_its_scale_does_not_overflow(tmp_path):
    compiled = compile_model(load_model(Path(__file__).parents[1] / "released/v1/model.json"))
    assert reported(compiled, "report(850 * PVEDGE_MODEL_DELIVERED_SCALE_IRRADIANCE);", tmp_path) == [
        8_500_000
    ]


def test_same_bits(population, tmp_path):
    for compiled, counts in (*population[:5], *population[-3:]):
        numbers = reported(compiled, SCORE_ROWS % ", ".join(map(str, counts[:40].flat)), tmp_path)
        assert (
            numbers == np.column_stack(compiled.estimators["delivered"].score(counts[:40])).ravel().tolist()
        )
