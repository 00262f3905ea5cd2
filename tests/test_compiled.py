"""The cache of compiled loops."""

from support import python

HELPERS = """
from fem_freeform.arrays import inlined

SCALE = {scale}

@inlined
def shifted(x):
    return x + {shift}
"""
LOOP = """
from fem_freeform.arrays import compiled
from helpers import SCALE, shifted

@compiled
def loop(x):
    return SCALE * shifted(x)

print(loop(1), len(loop.stats.cache_hits))
"""


def test_a_loop_is_compiled_again_just_when_its_helper_or_constant_in_another_file_changes(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP)
    for scale, shift, is_cached in (2, 1, False), (2, 1, True), (2, 5, False), (3, 5, False):
        (tmp_path / "helpers.py").write_text(HELPERS.format(scale=scale, shift=shift))
        run = python("-B", tmp_path / "loop.py")
        assert run.stdout.split() == [str(scale * (1 + shift)), str(int(is_cached))], run.stderr
