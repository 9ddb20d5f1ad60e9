"""Small programs, linked and then run by MicroPython, must do what their modules did."""

import subprocess

import pytest

from pvedge_codegen.toolchains import micropython
from pvedge_codegen.toolchains.linking.merging import merge
from pvedge_codegen.toolchains.linking.naming import share_names
from pvedge_codegen.toolchains.linking.overlays import split
from pvedge_codegen.toolchains.linking.uses import Enclosure, Program
from pvedge_runtime.platforms import esp32_overlay
from pvedge_trainer.errors import PvedgeError

pytestmark = pytest.mark.skipif(bool(micropython.lacks()), reason="needs the esp32 extra")


@pytest.fixture
def link(tmp_path):
    """Gives what `app.main()` prints, and the resident source."""

    def run(seldom=(), absent=(), inside=(), keepers=(), **sources):
        with open(esp32_overlay.__file__, encoding="utf-8") as file:
            merged = merge({**sources, "overlay": file.read()}, ["overlay", "app"], absent)
        program, main = Program(merged.module, Enclosure(inside, keepers)), merged.names["app"]["main"]
        share_names(program, ())
        roots = [
            each for each in program.definitions if f"{each.owner or ''}.{''.join(each.names)}" in seldom
        ]
        modules = split(program, "linked", program.called_by(main), roots, ["in_thread"])
        for name, source in modules.items():
            (tmp_path / f"{name}.py").write_text(source)
        command = [*micropython.command(), "-c", f"import linked; linked.{main}()"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return (result.stdout + result.stderr).strip(), modules["linked"]

    return run


def test_each_name_keeps_its_meaning(link):
    printed, resident = link(
        left="SIZE = (1,)\ndef len(text): return 'own'\ndef size(): return SIZE\ndef unused(): pass",
        right="import json\nSIZE = (2,)\ndef size(): return json.dumps(SIZE)\ndef count(): return len('abc')",
        app="""
from left import len as own, size
from right import size as other, count as how_many
class Box:
    SIZE = (3,)
    def size(self, by=size): return by(), size(), self.SIZE
def main(count=7):
    print(own(''), size(), other(), how_many(), count, Box().size(), [size for size in (4,)])
""",
    )
    assert printed == "own (1,) [2] 3 7 ((1,), (1,), (3,)) [4]"
    assert "unused" not in resident


def test_an_import_within_a_function_is_linked_unless_it_is_absent(link):
    printed, resident = link(
        absent=["rare"],
        usual="def name(): return 'usual'",
        rare="def name(): return 'ballast'",
        app="""
def choose(is_rare):
    if is_rare:
        from rare import name
        return name()
    from usual import name
    return name()
def main():
    print(choose(False))
    choose(True)
""",
    )
    assert printed.startswith("usual")
    assert printed.endswith("ImportError:")
    assert "in choose" in printed
    assert "ballast" not in resident


FAMILY = """
import gc, sys
TABLE = {"ballast": 1}
LOG = []
class Base:
    def __init__(self, start):
        self._start, self._spare = start, 0
    def helper(self, by):
        return self._start + by + len(TABLE)
class Heir(Base):
    def __init__(self, start, extra):
        super().__init__(start)
        self._extra = extra
    def helper(self, by):
        return super().helper(by) + self._extra
    def inner(self, by):
        LOG.append(by)
        return self.helper(1 // by)
    def outer(self, by):
        return self.inner(by=by) + self.helper(by)
def make():
    return Heir(100, 10)
"""
FAMILY_SELDOM = (".make", "Heir.inner", "Heir.outer")


def test_overlays_nest_and_leave_nothing_behind_even_when_they_fail(link):
    main = """
def main():
    heir, members = make(), sorted(dir(Heir))
    print(heir.outer(1))
    try:
        heir.outer(0)
    except ZeroDivisionError:
        print(heir.outer(1), sorted(dir(Heir)) == members, list(sys.modules), len(LOG))
"""
    printed, resident = link(FAMILY_SELDOM, app=FAMILY + main)
    assert printed == "224\n224 True ['linked'] 3"
    assert "ballast" not in resident
    assert "helper" not in resident


def test_what_an_overlay_hands_on_works_after_it_has_gone(link):
    app = """
class Box:
    def first(self): return 1
    def second(self): return 2
    def third(self): return 3
    def fourth(self): return 4
    def bound(self): return self.first()
    def steps(self): yield self.third()
    def later(self):
        return self.bound, lambda: self.second(), self.steps(), "fourth"
def main():
    box = Box()
    bound, closure, steps, name = box.later()
    print(bound(), closure(), list(steps), getattr(box, name)())
"""
    assert link(["Box.later"], app=app)[0] == "1 2 [3] 4"


def test_a_sentence_comes_from_flash_unless_its_function_is_wordy(link):
    app = """
def in_thread(): print("this one has to stay")
def main():
    print("this one is only %d words long" % 6)
    in_thread()
"""
    printed, resident = link(app=app)
    assert printed == "this one is only 6 words long\nthis one has to stay"
    assert ("words long" in resident, "has to stay" in resident) == (False, True)


def test_a_method_in_an_enclosure_is_not_kept_for_a_namesake_outside(link):
    app = """
class Inner:
    def add(self): return "ballast"
def keeper(): return Inner().add()
def main():
    words = set()
    words.add(keeper())
    print(words)
"""
    printed, resident = link([".keeper"], inside=["Inner"], keepers=["keeper"], app=app)
    assert (printed, "ballast" in resident) == ("{'ballast'}", False)
    assert "ballast" in link([".keeper"], app=app)[1]


@pytest.mark.parametrize(
    ("body", "remedy"),
    [("global count", "Keep the value in an object"), ("return tools", "Import its names")],
)
def test_what_would_change_its_meaning_is_refused(body, remedy):
    sources = {"kit": "", "kit.tools": "", "app": f"from kit import tools\ndef main():\n    {body}"}
    with pytest.raises(PvedgeError, match=remedy):
        merge(sources, ["app"], ())
