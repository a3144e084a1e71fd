"""What a binary context tree says about the source: posteriors, and the best model found two ways."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ._job import Alphabet, Symbols, weigh, whole_number

_TIE = 1e-9  # in bits; a leaf wins a tie, and rounding must not decide one


class ContextTree:
    """The tree that CTW builds for a binary sequence, with equal weights.

    A node is a string of 0 and 1 that ends in the most recent symbol; the root is "". A model is a complete set of
    leaves.
    """

    def __init__(self, bits: Symbols, *, depth: int, past: Symbols | None = None) -> None:
        binary = Alphabet(2)
        self._depth = whole_number("depth", depth)
        _, records = weigh(binary.numbers(past), binary.numbers(bits), self._depth, None)
        self._children: list[list[int]] = records["children"][:, :2].tolist()
        self._counts: list[list[int]] = records["counts"].tolist()
        self._depths: list[int] = records["depth"].tolist()
        log_betas = np.log2(records["mantissa"]) + records["exponent"]
        # In bits: beta / (beta + 1), the chance of being a leaf, and 1 / (beta + 1), that of splitting.
        self._as_leaf: list[float] = np.logaddexp2(0, -log_betas).tolist()
        self._as_branch: list[float] = np.logaddexp2(0, log_betas).tolist()

    def map_model(self) -> tuple[str, ...]:
        """The model with the highest posterior probability, from the betas."""
        return self._best(self._as_leaf.__getitem__, self._as_branch.__getitem__, lambda at: 0)

    def maximize(self) -> tuple[str, ...]:
        """The same model by context-tree maximizing, from the counts."""

        def estimated(at: int) -> float:
            zeros, ones = self._counts[at]
            nats = math.lgamma(zeros + ones + 1) - math.lgamma(zeros + 0.5) - math.lgamma(ones + 0.5)
            return (nats + math.log(math.pi)) / math.log(2)

        def missing_contexts(at: int) -> int:
            return sum(self._counts[at]) - sum(sum(self._counts[child]) for child in self._children[at] if child)

        return self._best(lambda at: 1 + estimated(at), lambda at: 1 + missing_contexts(at), estimated)

    def node_posterior(self, node: str) -> float:
        """The probability that the source's model has this leaf."""
        self._check(node)
        above = sum(self._bits(node[start:], self._as_branch) for start in range(1, len(node) + 1))
        return float(2 ** -(above + self._bits(node, self._as_leaf)))

    def model_posterior(self, model: Iterable[str]) -> float:
        """The probability that this is the source's model."""
        leaves = set(map(self._check, model))
        branches = {leaf[start:] for leaf in leaves for start in range(1, len(leaf) + 1)}
        if leaves & branches or len(leaves) != len(branches) + 1:
            raise ValueError("a model must give every past exactly one leaf")
        bits = sum(self._bits(leaf, self._as_leaf) for leaf in leaves)
        return float(2 ** -(bits + sum(self._bits(branch, self._as_branch) for branch in branches)))

    def _check(self, node: str) -> str:
        if not isinstance(node, str) or node.strip("01") or len(node) > self._depth:
            raise ValueError(f"a node is a string of at most {self._depth} zeros and ones, not {node!r}")
        return node

    def _bits(self, node: str, costs: list[float]) -> float:
        if len(node) == self._depth:
            return 0
        at = 0
        for symbol in reversed(node):
            at = self._children[at][int(symbol)]
            if not at:
                return 1  # never visited, so its beta is 1
        return costs[at]

    def _best(
        self, as_leaf: Callable[[int], float], as_branch: Callable[[int], float], at_bottom: Callable[[int], float]
    ) -> tuple[str, ...]:
        """The cheapest model, given each record's cost in bits in each role. Children come after their parents."""
        best, splits = [0.0] * len(self._depths), [False] * len(self._depths)
        for at in reversed(range(len(best))):
            if self._depths[at] == self._depth:
                best[at] = at_bottom(at)
                continue
            unvisited = float(self._depths[at] + 1 < self._depth)
            branch = as_branch(at) + sum(best[child] if child else unvisited for child in self._children[at])
            splits[at] = branch < as_leaf(at) - _TIE
            best[at] = min(branch, as_leaf(at))
        leaves, pending = [], [("", 0)]
        while pending:
            node, at = pending.pop()
            if (at or not node) and splits[at]:
                pending += [(f"{symbol}{node}", self._children[at][symbol]) for symbol in (1, 0)]
            else:
                leaves.append(node)
        return tuple(leaves)
