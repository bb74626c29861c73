from hypothesis import given
from hypothesis import strategies as st

from vigil_host.generate.typefaces import __main__ as generator
from vigil_host.generate.typefaces.packing import encode_runs


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 70)), max_size=20))
def test_runs_decode_to_their_pixels(stretches):
    levels = [level for level, length in stretches for _ in range(length)]
    decoded = []
    for run in encode_runs(levels):
        decoded += [3 * (run >> 7)] * (run >> 2 & 31) + [run & 3]
    assert decoded == levels


def test_the_committed_fonts_are_the_generated_ones():
    assert generator.MODULE.read_text("utf-8") == generator.module_source()
