"""Choose new valves: the best sets for each segment, then the best way to share out the money.

Valves often pay only together, as in a loop, so a move adds a whole cut. A small segment is
searched exhaustively, and a large one by a beam.
"""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from wdsrel.core.arrays import Floats, Mask, sum_by
from wdsrel.hydraulics.model import Model
from wdsrel.reliability.supply_loss import find_isolations
from wdsrel.works.district import District, Surroundings

_EXHAUSTIVE_SETS = 3000
_BEYOND_GREEDY = 4
_MOST_OPTIONS = 1500
_TINY = 1e-15


@dataclass(frozen=True)
class Option:
    """Some valve sites, what they cost, and the customer outages a year that they save."""

    cost: float = 0.0
    gain: float = 0.0
    sites: tuple[int, ...] = ()


def best_valves(
    model: Model, valved: Mask, breaks: Floats, prices: Floats, budget: float
) -> list[Option]:
    """The best option at every cost up to the budget, cheapest first. `prices` are by pipe."""
    isolations = find_isolations(model, valved)
    around = Surroundings(model, valved, isolations, breaks)
    outages = sum_by(isolations.segment, around.breaks) * isolations.lost(around.share)
    price, budget = np.repeat(prices, 2).tolist(), budget * (1 + 1e-12)
    districts: dict[int, District] = {}
    greedy, least_ratio = _greedy(around, outages, districts, price, budget)
    options = [Option()]
    for segment in np.argsort(-outages, kind="stable").tolist():
        # Even at no outages, this one could not pay for a valve as well as those chosen do.
        if outages[segment] <= max(0.5 * least_ratio * min(price), _TINY) and segment not in greedy:
            continue
        district = districts.get(segment) or District(around, segment)
        own = greedy.get(segment, [Option()])
        most = min(len(own[-1].sites) + _BEYOND_GREEDY, int(budget / min(price)))
        options = _combine(
            options, _frontier(own + _searched(district, price, most, budget)), budget
        )
    return options


def _greedy(
    around: Surroundings,
    outages: Floats,
    districts: dict[int, District],
    price: list[float],
    budget: float,
) -> tuple[dict[int, list[Option]], float]:
    """Take the cut with the best gain for its cost, over and over. Also returns the last ratio."""
    # Entries are minus a ratio, a segment, a piece and its cut; with no cut, it is a ceiling.
    queue: list[tuple] = [
        (-value / min(price), s, 0, ()) for s, value in enumerate(outages.tolist()) if value > _TINY
    ]
    heapq.heapify(queue)
    taken: dict[int, list[Option]] = {}
    left, ratio = budget, 0.0
    while queue and left >= min(price):
        minus_ratio, segment, piece, cut = heapq.heappop(queue)
        if segment not in districts:
            districts[segment] = District(around, segment)
        district = districts[segment]
        piece = piece or district.whole
        if cut and (cost := sum(price[site] for site in cut[0])) <= left:
            last, left, ratio = taken.setdefault(segment, [Option()])[-1], left - cost, -minus_ratio
            taken[segment].append(
                Option(last.cost + cost, last.gain + ratio * cost, last.sites + cut[0])
            )
            for side in cut[1:]:
                heapq.heappush(queue, (-district.outages(side) / min(price), segment, side, ()))
            continue
        offers = [
            (-gain / cost, cut)
            for cut, cost, gain in _offers(district, piece, price)
            if cost <= left
        ]
        if offers:
            heapq.heappush(queue, (min(offers)[0], segment, piece, min(offers)[1]))
    return taken, ratio if queue else 0.0


def _offers(district: District, piece: int, price: list[float]) -> list[tuple]:
    if district.outages(piece) <= _TINY:
        return []
    gains = (
        (cut, district.outages(piece) - district.outages(cut[1]) - district.outages(cut[2]))
        for cut in district.cuts(piece)
    )
    return [(cut, sum(price[site] for site in cut[0]), gain) for cut, gain in gains if gain > _TINY]


def _searched(district: District, price: list[float], most: int, budget: float) -> list[Option]:
    sites, today = district.sites, district.outages(district.whole)
    counts = range(1, min(len(sites), int(budget / min(price))) + 1)
    if (
        len(sites) < 200
        and sum(math.comb(len(sites), count) for count in counts) <= _EXHAUSTIVE_SETS
    ):
        return [
            Option(
                sum(price[s] for s in chosen),
                today - sum(map(district.outages, district.pieces(chosen))),
                chosen,
            )
            for count in counts
            for chosen in itertools.combinations(sites, count)
        ]
    width = int(np.clip(20_000 / (len(sites) * (most + 1)), 1, 40))
    levels: list[dict[frozenset[int], Option]] = [{} for _ in range(most + 1)]
    levels[0][frozenset([district.whole])] = Option()
    found: list[Option] = []
    offers = {}
    for count, level in enumerate(levels):
        found += level.values()
        for pieces, option in heapq.nlargest(
            width, level.items(), lambda item: item[1].gain / (item[1].cost or 1)
        ):
            for piece in pieces if count < most else ():
                if piece not in offers:
                    offers[piece] = heapq.nlargest(
                        4 + width, _offers(district, piece, price), lambda o: o[2] / o[1]
                    )
                for (cut, *sides), cost, gain in offers[piece]:
                    if count + len(cut) <= most and option.cost + cost <= budget:
                        longer = Option(option.cost + cost, option.gain + gain, option.sites + cut)
                        levels[count + len(cut)].setdefault(pieces - {piece} | set(sides), longer)
    return found


def _frontier(options: list[Option]) -> list[Option]:
    kept = [Option()]
    for option in sorted(options, key=lambda option: (option.cost, -option.gain)):
        if option.gain > kept[-1].gain + _TINY:
            kept.append(option)
    return kept


def _combine(these: list[Option], those: list[Option], budget: float) -> list[Option]:
    cost, gain = (
        np.add.outer(*([getattr(o, name) for o in side] for side in (these, those))).ravel()
        for name in ("cost", "gain")
    )
    order = np.lexsort((-gain, cost))
    order = order[cost[order] <= budget]
    kept = order[gain[order] > np.maximum.accumulate(np.append(-1, gain[order][:-1])) + _TINY]
    if len(kept) > _MOST_OPTIONS:
        kept = kept[np.linspace(0, len(kept) - 1, _MOST_OPTIONS).astype(int)]
    pairs = zip(kept, *np.divmod(kept, len(those)), strict=True)
    return [
        Option(float(cost[k]), float(gain[k]), these[a].sites + those[b].sites) for k, a, b in pairs
    ]
