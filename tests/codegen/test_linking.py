"""Small programs, linked and then run by MicroPython, must do what their modules did."""

import re
import subprocess
from pathlib import Path

import pytest

from pvedge_codegen.toolchains import micropython
from pvedge_codegen.toolchains.linking.linker import Plan, link
from pvedge_codegen.toolchains.linking.places import located
from pvedge_runtime.platforms import esp32_overlay
from pvedge_trainer.errors import PvedgeError

pytestmark = pytest.mark.skipif(bool(micropython.lacks()), reason="needs the esp32 extra")

LOADER = Path(esp32_overlay.__file__).read_text(encoding="utf-8")


def with_marks(source):
    """`def!` stands for a function under the mark of an overlay."""
    return re.sub(r"^( *)def!", r"\1# linker: overlay\n\1def", source, flags=re.MULTILINE)


def files_of(modules):
    """kit__tools is kit/tools.py."""
    return {name.replace("__", "/") + ".py": with_marks(text) for name, text in modules.items()}


def printed_by(files, folder):
    for path, content in files.items():
        (folder / path).parent.mkdir(exist_ok=True, parents=True)
        (folder / path).write_bytes(content if isinstance(content, bytes) else content.encode())
    command = [*micropython.command(), "-c", "import app; app.main()"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return (result.stdout + result.stderr).strip()


def linked(modules, **plan):
    sources = {**files_of(modules), "loader.py": LOADER, "linked.py": ""}
    return link(Plan(tuple(sources.items()), "linked", "loader", ("app.main",), wordy=("in_thread",), **plan))


@pytest.fixture
def run(tmp_path):
    """Gives what `app.main()` prints once it is linked, and the resident bytecode as text."""

    def run(absent=(), enclosed="", keeper="", **modules):
        files = linked(modules, absent=absent, enclosed=enclosed, keeper=keeper)
        return located(printed_by(files, tmp_path), files["linked.lines"]), files["linked.mpy"].decode(
            "latin-1"
        )

    return run


def test_each_name_keeps_its_meaning(run):
    printed, resident = run(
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


def test_an_import_within_a_function_is_linked_unless_it_is_absent(run):
    printed, resident = run(
        absent=("rare",),
        usual="def name(): return 'usual'",
        rare="def name(): return 'heavy_ballast'",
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
    assert "heavy_ballast" not in resident


FAMILY = """
import gc, sys
TABLE = {"heavy_ballast": 1}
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
    def! inner(self, by):
        LOG.append(by)
        return self.helper(1 // by)
    def! outer(self, by):
        return self.inner(by=by) + self.helper(by)
def! make():
    return Heir(100, 10)
"""


def test_running_an_overlay_stores_no_new_name(run):
    """The table of names never shrinks, so it must not grow while overlays fill the heap."""
    main = """
import micropython
def! first(): pass
def! seldom(box):
    box.first_mention = {'new key': 1}
def main():
    box = make()
    first()
    micropython.qstr_info()
    seldom(box)
    micropython.qstr_info()
"""
    before, after = run(app=FAMILY + main)[0].splitlines()
    assert before == after


def test_overlays_nest_and_leave_nothing_behind_even_when_they_fail(run):
    main = """
def main():
    heir, members = make(), sorted(dir(Heir))
    print(heir.outer(1))
    try:
        heir.outer(0)
    except ZeroDivisionError:
        print(heir.outer(1), sorted(dir(Heir)) == members, sorted(sys.modules), len(LOG))
    print([name[:3] for name in members if name[0] != '_'])
"""
    printed, resident = run(app=FAMILY + main)
    assert printed == "224\n224 True ['app', 'linked'] 3\n['out']"
    assert "heavy_ballast" not in resident


def test_what_an_overlay_hands_on_works_after_it_has_gone(run):
    app = """
class Box:
    def first(self): return 1
    def second(self): return 2
    def third(self): return 3
    def fourth(self): return 4
    def bound(self): return self.first()
    def steps(self): yield self.third()
    def! later(self):
        return self.bound, lambda: self.second(), self.steps(), "fourth"
def main():
    box = Box()
    bound, closure, steps, name = box.later()
    print(bound(), closure(), list(steps), getattr(box, name)())
"""
    assert run(app=app)[0] == "1 2 [3] 4"


def test_a_sentence_comes_from_flash_unless_its_function_is_wordy(run):
    app = """
def in_thread(): print("this one has to stay")
def main():
    print("this one is only %d words long" % 6)
    in_thread()
"""
    printed, resident = run(app=app)
    assert printed == "this one is only 6 words long\nthis one has to stay"
    assert ("words long" in resident, "has to stay" in resident) == (False, True)


def test_a_method_in_an_enclosure_is_not_kept_for_a_namesake_outside(run):
    modules = {
        "kit__inner": "class Inner:\n    def add(self): return 'heavy_ballast'",
        "keeping": "from kit.inner import Inner\ndef! keeper(): return Inner().add()",
        "app": "from keeping import keeper\ndef main(): words = set(); words.add(keeper()); print(words)",
    }
    printed, resident = run(enclosed="kit", keeper="keeping", **modules)
    assert (printed, "heavy_ballast" in resident) == ("{'heavy_ballast'}", False)
    assert "heavy_ballast" in run(**modules)[1]


def test_a_traceback_leads_back_to_the_files_and_lines(run):
    tools = """
_NOTHING = 0

class Box:
    def! share(self):
        # A comment, and a statement of several lines.
        parts = [
            1,
        ]
        return self._part(parts)

    def _part(self, parts):
        if not parts:
            return 0
        elif parts[0] // _NOTHING:
            return 1
"""
    printed, _ = run(tools=tools, app="from tools import Box\n\n\ndef main():\n\n    Box().share()")
    assert [line.strip() for line in printed.splitlines() if "app.py" in line or "tools.py" in line] == [
        'File "app.py", line 6, in main',
        'File "tools.py", line 11, in share',
        'File "tools.py", line 16',
    ]


def test_the_stored_map_of_lines_opens_and_a_damaged_one_is_named():
    stored = (Path(__file__).parents[1] / "released/v3/linked.lines").read_bytes()
    assert located('File "linked", line 2, in main', stored) == 'File "app.py", line 7, in main'
    assert located('File "linked", line 9', stored) == 'File "linked", line 9'
    with pytest.raises(PvedgeError, match="damaged"):
        located("", stored[:-5])


TWICE = "\ndef main(): print(step(), step())"
LEGAL = {
    "a list that an overlay changes": "SEEN = [0]\ndef! step():\n    SEEN.append(1)\n    return len(SEEN)"
    + TWICE,
    "the same in lower case": "seen = [0]\ndef! step():\n    seen[0] += 1\n    return seen[0]" + TWICE,
    "a list under another name": (
        "SEEN = [0]\ndef! step():\n    mine = SEEN\n    mine.append(1)\n    return len(mine)" + TWICE
    ),
    "a list in a table": "ALL = {1: [0]}\ndef! step():\n    ALL[1].append(1)\n    return len(ALL[1])" + TWICE,
    "a list in a tuple": "ALL = tuple([[0]])\ndef! step():\n    ALL[0].append(1)\n    return len(ALL[0])"
    + TWICE,
    "a buffer": "BYTES = bytearray(1)\ndef! step():\n    BYTES[0] += 1\n    return BYTES[0]" + TWICE,
    "a copy of what changes later": (
        "SEEN = []\nFIRST = tuple(SEEN)\ndef! step():\n    SEEN.append(1)\n    return FIRST" + TWICE
    ),
    "a name with two values in turn": (
        "A = (1,)\nB = A + A\nA = (2,)\ndef! step(): return B\ndef main(): print(A, step())"
    ),
    "a sentinel": (
        "NONE = (-1,)\ndef! give(): return NONE\ndef! check(it): return it is NONE\n"
        "def main(): print(check(give()))"
    ),
    "a default that remembers": (
        "def note(seen=[]):\n    seen.append(1)\n    return len(seen)\ndef! step(): return note()" + TWICE
    ),
    "a default named as its parameter": (
        "SIZE = (1,)\ndef size(SIZE=SIZE): return SIZE\ndef! step(): return size()" + TWICE
    ),
    "a decorator that registers": (
        "ALL = []\ndef note(it): ALL.append(it)\n@note\ndef lone(): pass\ndef main(): print(len(ALL))"
    ),
    "a private constant": (
        "def const(it): return it\n_LOW = const(-1)\ndef! step(): return _LOW\n"
        "def main(): print(step(), _LOW)"
    ),
    "a method named by a key": (
        "class Box:\n    def shut(self): return 1\n"
        "def main(): print([getattr(Box(), name, None)() for name in {'shut': 0}])"
    ),
    "a method named by a key that is set": (
        "class Box:\n    def shut(self): return 1\n"
        "def main():\n    names = {}\n    names['shut'] = 0\n"
        "    print([hasattr(Box(), name) for name in names])"
    ),
    "a method with two names": (
        "def close(): return 0\nclass Box:\n    def close(self): return 1\n    stop = close\n"
        "def main(): print(Box().stop(), close())"
    ),
    "a default from the class": (
        "class Box:\n    SIZE = 3\n    def size(self, by=SIZE): return by\ndef! step(): return Box().size()"
        + TWICE
    ),
    "a parameter named by a key": "def size(width): return width\ndef main(): print(size(**{'width': 2}))",
    "a parameter that an inner function changes": (
        "def total(count):\n    def more():\n        nonlocal count\n        count += 1\n"
        "    more()\n    return count\n"
        "def main(): print(total(1))"
    ),
    "private names in a family": (
        "class Base:\n    def _one(self): return 1\n    def both(self): return self._one(), self._two\n"
        "class Heir(Base):\n    def __init__(self): self._two = 2\n    def _one(self): return self._three()\n"
        "    def! _three(self): return 3\ndef! step(): return Heir().both()" + TWICE
    ),
}


@pytest.mark.parametrize("app", LEGAL.values(), ids=LEGAL)
def test_linked_code_does_what_its_source_does(run, tmp_path, app):
    expected = printed_by(files_of({"app": app}), tmp_path / "source")
    assert "Error" not in expected
    assert run(app=app)[0] == expected


REFUSED = {  # each at its line with the question mark
    "def main():\n    global count #?": "Keep the value in an object",
    "from kit import tools\ndef main():\n    return tools #?": "Import its names",
    "from kit import tools\ndef main():\n    tools.SIZE = 5 #?": "it changes a name of kit.tools",
    "from kit.tools import SIZE\nSIZE = 5 #?": "both imported and given a value",
    "SIZE = 5\nfrom kit.tools import SIZE #?": "both imported and given a value",
    "def main(big):\n    SIZE = 5\n    if big:\n        from kit.tools import SIZE #?": "two meanings",
    "import kit.tools #?": "Import its names",
    "from kit.tools import * #?": "has a star",
    "from kit.tools import WEIGHT #?": "has no public WEIGHT",
    "try:\n    from kit.tools import SIZE #?\nexcept ImportError:\n    pass": "within a block",
    "def main(box, kind):\n    getattr(box, 'on_' + kind) #?": "is computed",
    "def main(box, kind):\n    name = 'on_%s' % kind\n    getattr(box, name) #?": "is computed",
    "def call(box, name): getattr(box, name)\ndef main(box):\n    call(box, str(box)) #?": "is computed",
    "def main():\n    return globals() #?": "would see the linked module",
    "class Box:\n    def copy(self):\n        return type(self)() #?": "Call it by its name",
    "def main():\n    _1 = 2 #?": "needs the name _1",
    "def! step(seen=[]): pass #?\ndef main(): step()": "its defaults must be constants",
    "def main():\n    # linker: overlay\n    print()": "only a plain function or method",
}


@pytest.mark.parametrize(("app", "words"), REFUSED.items(), ids=range(len(REFUSED)))
def test_what_would_change_its_meaning_is_refused_with_its_line(app, words):
    app = "\n\n" + with_marks(app)
    line = app[: re.search(r"#\?|# linker.*\n *print", app).start()].count("\n") + 1
    with pytest.raises(PvedgeError, match=rf'^File "app.py", line {line} cannot be linked.*{words}'):
        linked({"kit": "", "kit__tools": "SIZE = 1", "app": app})
