import runpy
import shutil
import subprocess

import pytest
from models import model_of, random_model

from pvedge_codegen.emit.files import generated_files, write_compiled, write_files
from pvedge_codegen.emit.packages import package_files
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.toolchains import native
from pvedge_runtime.platforms.host_scorers import open_scorer
from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.fuzzy import Rule
from pvedge_trainer.model import Channel

ARDUINO_STAND_IN = """
#include <iostream>
struct {
    void begin(long) {}
    template <class T> void print(T value) { std::cout << value; }
    template <class T> void println(T value) { std::cout << value << "\\n"; }
} Serial;
#include "examples/Estimate/Estimate.ino"
int main() { setup(); loop(); }
"""

ESP_IDF_STAND_IN = """
cmake_minimum_required(VERSION 3.16)
project(check C)
function(idf_component_register)
    cmake_parse_arguments(IDF "" "" "SRCS;INCLUDE_DIRS" ${ARGN})
    add_library(component ${IDF_SRCS})
    target_include_directories(component PUBLIC ${IDF_INCLUDE_DIRS})
endfunction()
add_subdirectory(esp-idf/roof)
"""


def load(directory):
    return type("Model", (), runpy.run_path(str(directory / "pvedge_model.py")))


def test_same_model_same_bytes():
    assert generated_files(compile_model(random_model(0))) == generated_files(compile_model(random_model(0)))


@pytest.mark.parametrize("kind", ["python", "c", "onnx", "tflite"])
def test_each_gateway_scorer_passes_the_built_in_vectors(tmp_path, kind):
    compiled = compile_model(random_model(0))
    write_compiled(compiled, tmp_path)
    native.build_library(tmp_path)
    model = load(tmp_path)
    scorer = open_scorer(kind, tmp_path, model, "delivered")
    slack = 0 if kind in ("python", "c") else 2e-4 * model.RATED_POWER
    vectors = model.ESTIMATORS["delivered"]["vectors"]
    assert [flags for _, _, flags in vectors] == [0, 0, 0, 0, 3, 3]
    for counts, estimate, flags in vectors:
        assert abs(scorer.score(counts) - estimate) <= slack
        assert scorer.flags == flags


def test_column_names_stay_text(tmp_path):
    names = ["*/ #error x /*", "a\nraise SystemExit", "'\"\\", "??/", "温度", "wind speed", "Wind-Speed"]
    rules = [Rule(memberships=[None] * len(names), slopes=[1] * len(names), constant=0)]
    write_compiled(
        compile_model(model_of([Channel.spanning(name, 0, 1, unit=name) for name in names], rules, 10)),
        tmp_path,
    )
    native.build_library(tmp_path)
    assert load(tmp_path).ESTIMATORS["delivered"]["inputs"] == tuple(names)


@pytest.mark.parametrize("prefix", ["", "9x", "a b", "../x", "Roof", "pvedge_scorer"])
def test_a_name_that_c_cannot_take_is_refused(prefix):
    with pytest.raises(PvedgeError, match="--name"):
        generated_files(compile_model(random_model(0, 1, 1)), prefix)


@pytest.fixture
def packages(tmp_path):
    write_files(tmp_path, package_files(compile_model(random_model(0)), "roof"))
    return tmp_path


@pytest.mark.skipif(not shutil.which("g++"), reason="needs Debian's g++")
def test_arduino_example_runs_on_the_host(packages):
    library = packages / "arduino/roof"
    (library / "main.cpp").write_text(ARDUINO_STAND_IN)
    subprocess.run(["cc", "-c", "src/roof_delivered.c"], cwd=library, check=True)
    subprocess.run(
        ["g++", "-Wall", "-Werror", "-Isrc", "main.cpp", "roof_delivered.o"], cwd=library, check=True
    )
    assert subprocess.check_output([library / "a.out"], text=True).endswith("Same as on the workstation.\n")


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs Debian's cmake")
def test_esp_idf_component_builds_with_plain_cmake(packages):
    (packages / "CMakeLists.txt").write_text(ESP_IDF_STAND_IN)
    subprocess.run(["cmake", "-B", "build"], cwd=packages, check=True)
    subprocess.run(["cmake", "--build", "build"], cwd=packages, check=True)
    assert b"roof_delivered_score" in (packages / "build/esp-idf/roof/libcomponent.a").read_bytes()
