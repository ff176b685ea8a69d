import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tricache import _native

each_codec = pytest.mark.parametrize("codec", _native.codecs())


def round_trip(codec, values):
    return _native.decode(codec, _native.encode(codec, values), len(values))


@each_codec
def test_every_width_survives_at_every_length(codec, kernels):
    rng = random.Random(0)
    for width in range(33):
        values = [(1 << width) - 1] + [rng.getrandbits(width) for _ in range(256)]
        for length in (*range(131), 255, 256, 257):
            assert round_trip(codec, values[:length]) == values[:length]


@each_codec
def test_outliers_of_every_width_survive_among_values_of_every_width(codec, kernels):
    rng = random.Random(0)
    for low in range(32):
        for high in range(low + 1, 33):
            values = [rng.getrandbits(low) for _ in range(128 + 50)]
            for at in (0, 127, 177, *rng.sample(range(178), rng.randrange(40))):
                values[at] = 1 << high - 1 | rng.getrandbits(high)
            assert round_trip(codec, values) == values


@each_codec
@given(values=st.lists(st.integers(0, 2**32 - 1) | st.integers(0, 200), max_size=300))
@settings(max_examples=40)
def test_any_values_survive(codec, values):
    assert round_trip(codec, values) == values


@each_codec
def test_data_that_is_cut_short_is_refused(codec, kernels):
    values = [3, 1, 70_000, 2] * 40
    data = _native.encode(codec, values)
    for size in range(len(data)):
        with pytest.raises(_native.Damaged):
            _native.decode(codec, data[:size], len(values))


def test_pfordelta_patches_an_outlier_instead_of_widening_the_chunk():
    assert len(_native.encode("pfordelta", [7] * 128)) == 1 + 48
    assert len(_native.encode("pfordelta", [7] * 127 + [2**19 - 1])) == 1 + 48 + 2 + 1 + 2


def test_vbyte_writes_seven_bits_a_byte_lowest_first():
    assert _native.encode("vbyte", [0, 127, 128, 300]) == bytes([0, 0x7F, 0x80, 1, 0xAC, 2])


def test_a_portable_and_a_vector_table_of_kernels_exist_everywhere():
    assert _native.available_kernels()[-2:] == ["vector128", "portable"]
    with pytest.raises(ValueError, match="no kernels named mmx"):
        _native.select_kernels("mmx")
