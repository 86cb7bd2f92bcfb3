import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwresponse.reduction.feed import Batcher, Draws, SharedChunks
from rwresponse.reduction.pieces import batch_size, pieces
from rwresponse.runs.blocks import choose_blocks
from rwresponse.runs.chains import Chain

LENGTHS = st.lists(st.integers(2, 200), min_size=1, max_size=6)


class Chunked:
    def __init__(self, chunk_draws):
        self.chunk_draws = chunk_draws


def cut(lengths, chunk, blocks, length, start=0):
    """Each chain is every other draw of its source."""
    chains = [Chain(Chunked(chunk), 0, (range(3, 3 + 2 * n, 2),)) for n in lengths]
    return list(pieces(chains, choose_blocks(lengths, min(blocks, sum(lengths))).lengths, length, start))


@given(LENGTHS, st.integers(1, 90), st.integers(2, 9), st.integers(1, 40), st.integers(1, 4))
def test_every_draw_is_read_once_and_lands_in_one_batch_of_its_block(lengths, chunk, blocks, size, batches):
    reads, seen, batcher = [], [], Batcher(size, 1, 1)

    def read(chain, draws):
        reads.append((chain, draws[0] // chunk))
        labels = 1000.0 * chain + np.array(draws)
        return Draws(np.float32(labels)[:, None, None, None] * np.ones(3, np.float32), labels[:, None])

    chunks = SharedChunks(read)
    for piece in cut(lengths, chunk, blocks, size * batches):
        places = list(piece.batches(size))
        with batcher.batches(map(chunks.take, piece.parts), [n for _, n in places]) as padded:
            for batch, (block, n) in zip(padded, places, strict=True):
                labels = batch.positions[:, 0, 0, 2]
                assert batch.weights[:, 0].tolist() == [*labels[:n], *[0] * (size - n)]
                assert set(labels[n:]) <= set(labels[:n])
                seen += [(block, label) for label in labels[:n]]
    edges = choose_blocks(lengths, min(blocks, sum(lengths)))
    assert seen == [
        (first + np.searchsorted(own, draw, "right") - 1, 1000 * chain + 3 + 2 * draw)
        for chain, (first, own) in enumerate(zip(edges.first, edges.edges, strict=True))
        for draw in range(lengths[chain])
    ]
    assert len(reads) == len(set(reads)) and not chunks._held


@given(LENGTHS, st.integers(1, 90), st.integers(2, 9), st.integers(1, 150), st.data())
def test_a_resumed_pass_is_cut_as_the_unbroken_one(lengths, chunk, blocks, length, data):
    def outline(some):
        return [(p.start, p.segments, [(part.chain, part.draws) for part in p.parts]) for p in some]

    whole = cut(lengths, chunk, blocks, length)
    done = data.draw(st.integers(1, len(whole)))
    start = sum(map(len, whole[:done]))
    assert outline(cut(lengths, chunk, blocks, length, start)) == outline(whole[done:])


@pytest.mark.parametrize(("platform", "largest"), [("cpu", 256), ("gpu", 560)])
@given(st.lists(st.integers(1, 10**6), min_size=2, max_size=40), st.integers(1, 2000))
def test_batches_fit_are_large_and_hold_under_a_tenth_of_padding(platform, largest, lengths, fitting):
    size = batch_size(platform, lengths, 66 * 300, lambda size: size <= fitting)
    padded = sum(-(-length // size) * size for length in lengths)
    assert padded - sum(lengths) < max(0.1 * padded, 14 * (platform == "cpu"))
    assert min(fitting, largest, np.mean(lengths) / 10) / 2 <= size <= fitting


@pytest.mark.parametrize(
    ("platform", "length", "beads", "size"),
    [("cpu", 1250, 700, 256), ("cpu", 400, 700, 208), ("cpu", 9, 32, 32), ("gpu", 1250, 700, 1280)],
)
def test_batch_sizes_of_some_runs(platform, length, beads, size):
    assert batch_size(platform, [length] * 32, beads, lambda _: True) == size
