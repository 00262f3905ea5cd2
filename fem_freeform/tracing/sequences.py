"""Numbers that fill the unit cube evenly, by the ray's number alone, so that any rank can make any ray."""

import numpy as np

from fem_freeform.arrays import inlined

_GOLDEN = np.uint64(int((5**0.5 - 1) / 2 * 2**64))
_WORD = np.uint64(2**32 - 1)


def _sobol_tables() -> np.ndarray:
    """For the first three of Sobol's dimensions: what each byte of a number adds to its point, bits reversed."""
    odd = [[1] * 32, [1], [1, 3]]
    while len(odd[1]) < 32:
        odd[1].append(2 * odd[1][-1] ^ odd[1][-1])
    while len(odd[2]) < 32:
        odd[2].append(2 * odd[2][-1] ^ 4 * odd[2][-2] ^ odd[2][-2])
    columns = np.array([[int(f"{m:0{k + 1}b}"[::-1], 2) for k, m in enumerate(each)] for each in odd], np.uint64)
    bits = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(np.uint64)
    return np.bitwise_xor.reduce(columns.reshape(3, 4, 1, 8) * bits, axis=-1)


_TABLES = _sobol_tables()
# Even multipliers let each bit of a product depend on lower bits only, which is what Owen's scrambling asks.
_MIXERS = tuple(np.uint64(2 * int(root % 1 * 2**31)) for root in np.sqrt([2.0, 3.0, 5.0, 7.0]))
_SWAPS = tuple((np.uint64(2**k), np.uint64((2**32 - 1) // (2 ** (2**k) + 1))) for k in range(5))


@inlined
def golden(i: int) -> float:
    """With i itself, the most even lattice in two dimensions. It is never 0, which would put a ray on a part's rim."""
    return np.int64((np.uint64(i + 1) * _GOLDEN) >> np.uint64(11)) / 2.0**53


@inlined
def sobol(i: int, dimension: int, seed: int) -> float:
    """One of three scrambled coordinates. In four dimensions a lattice shows as hatching, and these do not."""
    x = np.uint64(0)
    for byte in range(4):
        x ^= _TABLES[dimension, byte, (i >> 8 * byte) & 255]
    x += (np.uint64(3 * seed + dimension + 1) * _GOLDEN) >> np.uint64(32)
    for mixer in _MIXERS:
        x ^= x * mixer
    x &= _WORD
    for shift, mask in _SWAPS:
        x = (x >> shift) & mask | (x & mask) << shift
    return (np.int64(x) + 0.5) / 2.0**32
