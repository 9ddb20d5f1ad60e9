from pvedge_codegen.toolchains.slimming import slimmed

SOURCE = """
TYPE_CHECKING = False
if TYPE_CHECKING:
    import absent
def early():
    return _HOUR_S, _DAY_S, _WORD, _BELOW ** 2, _TWICE, _TABLE, _LOW
_HOUR_S = 3600
_DAY_S, _WORD = 24 * _HOUR_S, "word"
_BELOW = 0 - 3
_TWICE = 1
_TWICE = 2
_TABLE = (1, 2)
_LOW = 5
PUBLIC = early._SIZE = 7
def shadow(_LOW):
    return _LOW
"""


def test_a_slimmed_module_does_the_same_with_fewer_names():
    plain, slim = {}, {}
    exec(SOURCE, plain)
    exec(slimmed(SOURCE), slim)
    assert (slim["early"](), slim["shadow"](8)) == (plain["early"](), 8)
    assert set(plain) - set(slim) == {"TYPE_CHECKING", "_HOUR_S", "_DAY_S", "_WORD"}
