import math
import random
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctwimg.sequence import ContextTree, code_length, decode, encode, ranks
from ctwimg.sequence._job import weigh

HALF = Fraction(1, 2)
strings = st.text("01", max_size=24)


def kt(bits):
    seen, probability = Counter(), Fraction(1)
    for count, bit in enumerate(bits):
        probability *= (seen[bit] + HALF) / (count + 1)
        seen[bit] += 1
    return probability


def models(depth, node=""):
    yield (node,)
    if len(node) < depth:
        yield from (zero + one for zero, one in product(models(depth, "0" + node), models(depth, "1" + node)))


def joint(model, bits, past, depth, weights=None):
    """The model's prior times the sequence's probability under it. A symbol with no leaf costs one bit."""
    weights = [*(weights or [HALF] * depth), 1]
    branches = {leaf[start:] for leaf in model for start in range(1, len(leaf) + 1)}
    prior = math.prod(weights[len(leaf)] for leaf in model) * math.prod(1 - weights[len(node)] for node in branches)
    parts = [[bit for t, bit in enumerate(bits) if (past + bits[:t]).endswith(leaf)] for leaf in model]
    return prior * math.prod(map(kt, parts)) * HALF ** (len(bits) - sum(map(len, parts)))


def unbounded(bits, past, node=""):
    times = [t for t in range(len(bits)) if ("e" + past + bits[:t]).endswith(node)]
    own = kt([bits[t] for t in times])
    return own if len(times) < 2 else (own + math.prod(unbounded(bits, past, symbol + node) for symbol in "01e")) / 2


def in_bits(probability):
    return pytest.approx(math.log2(probability.denominator) - math.log2(probability.numerator), abs=1e-9)


def test_the_papers_examples():
    assert code_length("0110100", depth=3, past="010") == in_bits(Fraction(95, 32768))
    assert code_length([0, 1, 1, 0, 1, 0, 0], depth=2) == in_bits(Fraction(9, 4096))
    assert code_length(np.array([0, 1, 1, 0, 1, 0, 0], bool), depth=None) == in_bits(Fraction(45, 16384))
    assert ranks("ccabbbcaac", alphabet="abc") == [3, 1, 2, 3, 3, 1, 2, 3, 3, 3]


@given(
    strings,
    st.text("01", max_size=4),
    st.lists(st.fractions(Fraction(1, 9), Fraction(8, 9), max_denominator=9), max_size=3),
)
def test_ctw_is_the_mixture_of_all_trees(bits, past, weights):
    depth = len(weights)
    for chosen in None, weights:
        mixture = sum(joint(model, bits, past, depth, chosen) for model in models(depth))
        assert code_length(bits, depth=depth, past=past, weights=chosen) == in_bits(Fraction(mixture))


@given(strings, st.text("01", max_size=4))
def test_unbounded_depth_is_exact_in_few_records(bits, past):
    assert code_length(bits, depth=None, past=past) == in_bits(unbounded(bits, past))
    records = weigh(*(np.array(list(each), np.uint32) for each in (past, bits)), None, None)[1]
    assert len(bits) <= len(records) <= max(2 * len(bits) - 1, 0)


def test_betas_beyond_the_range_of_a_double():
    rng = random.Random(0)
    bits = "01" * 900 + "".join(rng.choice("01") for _ in range(900)) + "0" * 1500 + "1"
    assert code_length(bits, depth=1, past="0") == in_bits(sum(joint(model, bits, "0", 1) for model in models(1)))
    assert code_length(bits, depth=None) == pytest.approx(code_length(bits, depth=len(bits)), abs=1e-6)


@given(strings, st.text("01", max_size=3), st.integers(0, 3))
def test_posteriors_and_the_map_model(bits, past, depth):
    tree, joints = ContextTree(bits, depth=depth, past=past), {m: joint(m, bits, past, depth) for m in models(depth)}
    posteriors = {model: float(each / sum(joints.values())) for model, each in joints.items()}
    assert {model: tree.model_posterior(model) for model in joints} == pytest.approx(posteriors)
    assert sum(map(tree.model_posterior, joints)) == pytest.approx(1)
    for node in {leaf for model in joints for leaf in model}:
        assert tree.node_posterior(node) == pytest.approx(sum(p for model, p in posteriors.items() if node in model))
    assert tree.map_model() == tree.maximize()
    assert joints[tree.maximize()] == max(joints.values())
    assert code_length(bits, depth=depth, past=past, method="ctm") == in_bits(Fraction(max(joints.values())))


@pytest.mark.parametrize("seed", range(5))
def test_the_redundancy_bounds(seed):
    rng, source, history, actual = random.Random(seed), {"1": 0.1, "10": 0.3, "00": 0.8}, "010101", 0
    for _ in range(4000):
        one = next(p for leaf, p in source.items() if history.endswith(leaf))
        history += "01"[rng.random() < one]
        actual -= math.log2(one if history[-1] == "1" else 1 - one)
    past, bits = history[:6], history[6:]
    bound = actual + 5 + 3 / 2 * math.log2(len(bits) / 3) + 3  # the model, then its three parameters
    for options, missing, spare_bytes in [
        ({"depth": 6, "past": past}, 0, 1),
        ({"depth": 6, "past": past, "method": "ctm"}, 0, 2),
        ({"depth": 6}, 2, 1),
        ({"depth": None}, 2, 1),
    ]:
        ideal = code_length(bits, **options)
        assert ideal < bound + missing
        assert len(encode(bits, **options)) <= ideal / 8 + spare_bytes + 0.01
    assert set(ContextTree(bits, depth=6, past=past).map_model()) == set(source)


def pcontext_oracle(symbols, size, depth, method):
    history, followers, indices, probability = [0] * depth, defaultdict(Counter), defaultdict(Counter), Fraction(1)
    for t, symbol in enumerate(symbols):
        path = [tuple(history[len(history) - d :]) for d in range(depth + 1)]
        seen, node = followers[path[-1]], indices[()]
        order = [*seen, *(a for a in range(size) if a not in seen)] if method == "pcontext-first" else range(size)
        index = sorted(order, key=lambda a: 0 if method == "context" else -seen[a]).index(symbol)
        for above, here in pairwise(path):
            own, parent = indices[here], indices[above]
            saving = sum(n * math.log2(n / own.total() / (parent[i] / parent.total())) for i, n in own.items())
            node = own if own and saving >= math.log2(t + 1) ** 1.1 else node
        known = len(seen) if method == "pcontext-first" else size
        share = (
            node[index] + HALF if index < known else (sum(node[i] for i in range(known, size)) + HALF) / (size - known)
        )
        probability *= share / (node.total() + HALF * min(known + 1, size))
        for context in path:
            indices[context][min(index, known)] += 1
        seen[symbol] += 1
        history.append(symbol)
    return probability


def permuted_source(length, size, seed):
    """Every state has the same probabilities, in its own order."""
    rng = random.Random(seed)
    orders, symbols = {state: rng.sample(range(size), size) for state in product(range(size), repeat=2)}, [0, 0]
    for _ in range(length):
        symbols += rng.choices(orders[tuple(symbols[-2:])], [4.0**-rank for rank in range(size)])
    return symbols[2:]


@pytest.mark.parametrize("method", ["pcontext", "pcontext-first", "context"])
@pytest.mark.parametrize(("size", "depth"), [(2, 3), (3, 2), (5, 1), (4, 0)])
def test_pcontext_follows_the_paper(method, size, depth):
    symbols = permuted_source(400, size, depth)
    expected = pcontext_oracle(symbols, size, depth, method)
    assert code_length(symbols, depth=depth, method=method, alphabet=size) == in_bits(expected)


@pytest.mark.parametrize("method", ["pcontext", "pcontext-first"])
def test_ranking_pays_when_states_are_permutations(method):
    symbols, options = permuted_source(5000, 6, 0), {"depth": 2, "alphabet": 6}
    assert code_length(symbols, method=method, **options) < 0.99 * code_length(symbols, method="context", **options)


@given(
    st.lists(st.integers(0, 1), max_size=200),
    st.sampled_from([("ctw", None), *product(["ctw", "ctm", "pcontext"], [0, 4])]),
    st.none() | strings,
)
def test_binary_round_trips(bits, choice, past):
    options = {"method": choice[0], "depth": choice[1], "past": past}
    assert decode(encode(bits, **options), len(bits), **options) == bits


@given(st.text("abcdefg", max_size=200), st.sampled_from(["pcontext", "pcontext-first", "context"]), st.integers(0, 3))
def test_round_trips_over_any_alphabet(text, method, depth):
    options = {"method": method, "depth": depth, "alphabet": "gfedcba"}
    assert "".join(decode(encode(text, **options), len(text), **options)) == text


@pytest.mark.parametrize(
    "options",
    [
        {"past": [2]},
        {"depth": -1},
        {"method": "lz"},
        {"weights": [0.5]},
        {"weights": [0.5, 1]},
        {"alphabet": 3},
        {"method": "ctm", "depth": None},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(ValueError):
        code_length([0, 1], **{"depth": 2} | options)


@pytest.mark.parametrize("model", [["0"], ["0", "1", "01"], ["0", "2"], ["000", "100", "10", "1"]])
def test_bad_models(model):
    with pytest.raises(ValueError):
        ContextTree("0110", depth=2).model_posterior(model)
