"""The smoothing formulas over dictionaries. Nothing here comes from treelm."""

from collections import Counter, defaultdict
from functools import cache


class PlainChain:
    """p(outcome | context) from (context, outcome) pairs. Contexts back off from their end."""

    def __init__(self, events, smoothing="kn", prune=(0,), base=None):
        self.smoothing, self.prune, self.base = smoothing, prune, base
        self.raw, own = defaultdict(Counter), defaultdict(Counter)
        for context, outcome in events:
            own[context][outcome] += 1
            for length in range(len(context) + 1):
                self.raw[context[:length]][outcome] += 1
        self.counts = self.raw
        if smoothing == "kn":
            self.counts = own
            for context in filter(None, self.raw):
                self.counts[context[:-1]].update(self.raw[context].keys())
        self.outcomes = {*self.raw[()], "<unk>"}
        self.p, self.discounts = cache(self.p), cache(self.discounts)
        self.kept = cache(self.kept)

    def discounts(self, level):
        n = Counter(
            count
            for context, counts in self.counts.items()
            if len(context) == level
            for count in counts.values()
        )
        if self.smoothing == "kn":
            if n[1] and n[2] and n[3]:
                y = n[1] / (n[1] + 2 * n[2])
                found = [1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]
                if min(found) > 0:
                    return lambda count: found[min(count, 3) - 1]
            return lambda count: min(count, 3) / 2
        if self.smoothing == "katz":
            for k in (5, 4, 3, 2):
                if all(n[r] for r in range(1, k + 2)) and (a := (k + 1) * n[k + 1] / n[1]) < 1:
                    d = {r: ((r + 1) * n[r + 1] / n[r] / r - a) / (1 - a) for r in range(1, k + 1)}
                    if all(0 < ratio < 1 for ratio in d.values()):
                        return lambda count, d=d: count * (1 - d.get(count, 1))
            return lambda count: 0.5 * (count <= 5)
        return lambda count: 0

    def kept(self, context):
        """The discounted counts that survive pruning."""
        threshold = self.prune[min(len(context), len(self.prune) - 1)] if context else 0
        discount = self.discounts(len(context))
        return {
            outcome: count - discount(count)
            for outcome, count in self.counts.get(context, {}).items()
            if self.raw[context][outcome] > threshold
        }

    def lower(self, context, outcome):
        if self.base and len(context) == 1:
            return self.base(context[0], outcome)
        return self.p(context[:-1], outcome) if context else 1 / len(self.outcomes)

    def p(self, context, outcome):
        kept, lower = self.kept(context), self.lower(context, outcome)
        total = sum(self.counts.get(context, {}).values())
        if self.smoothing == "stupid":
            if outcome in kept or not context:
                return kept.get(outcome, 1) / total
            return 0.4 * lower
        if not kept:
            return lower
        if self.smoothing == "witten-bell":
            total += len(self.counts[context])
        if self.smoothing != "katz":
            return kept.get(outcome, 0) / total + (1 - sum(kept.values()) / total) * lower
        total += sum(kept.values()) == total
        unseen = 1 - sum(self.lower(context, seen) for seen in kept)
        if unseen < 1e-12:
            return kept[outcome] / sum(kept.values())
        if outcome in kept:
            return kept[outcome] / total
        return (1 - sum(kept.values()) / total) / unseen * lower


def after_previous(items, order):
    """Each item and the end, after those before it."""
    padded = ["<s>", *items, "</s>"]
    return [(tuple(padded[:i][::-1][: order - 1]), padded[i]) for i in range(1, len(padded))]
