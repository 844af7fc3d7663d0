"""The trick `simd`: a `Simd` value has a lane for each of several cities, all worked on at once.

Arithmetic, `<`, `>`, `==`, `abs`, `min`, `max` and `math.sqrt` go lane by lane, and give
the bits that they give on single numbers. A single number among the operands stands for every lane.
Lanes of float32, which networks use, have only `+` and `*`.
`Simd` values exist only inside kernels. They nearly double the speed of batches on small maps.

Without the trick, a value has one lane and is a plain number. simd_scalar.py has those versions,
which are the easiest way to see what each function does.
"""

from typing import TYPE_CHECKING, Any, TypeAlias

from ctsp_env._jit.tricks import ENABLED

if TYPE_CHECKING or "simd" in ENABLED:
    from ctsp_env._jit import simd_llvm as _chosen
else:
    from ctsp_env._jit import simd_scalar as _chosen

Simd: TypeAlias = Any

BLOCK: int = _chosen.BLOCK  # The lanes that `load` fills.
WORDS_ARE_QUICK: bool = _chosen.WORDS_ARE_QUICK  # Whether `load_word` beats a plain loop.
SINGLES: int = _chosen.SINGLES  # The lanes that `load_singles` fills with float32.

load_singles, store_singles = _chosen.load_singles, _chosen.store_singles
load, load_word, store_rows = _chosen.load, _chosen.load_word, _chosen.store_rows
filled, with_lane, where = _chosen.filled, _chosen.with_lane, _chosen.where
block_flags, word_flags, bits_of = _chosen.block_flags, _chosen.word_flags, _chosen.bits_of
least, greatest = _chosen.least, _chosen.greatest
lowest_bit, trailing_zeros = _chosen.lowest_bit, _chosen.trailing_zeros
