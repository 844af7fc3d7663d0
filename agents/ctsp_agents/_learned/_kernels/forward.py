"""The network's forward pass. It scores each candidate city with the same weights.

Each decision has a row of `width` numbers for the game, and one for each candidate. A layer pools
the cities into the game, and then mixes each city with its neighbours and the game.
"""

from typing import NamedTuple

import numpy as np

from ctsp_agents._learned._kernels import layout
from ctsp_agents._learned._kernels.layers import (
    ALIGNMENT,
    LINK,
    add_links,
    clear,
    dense,
    new_rows,
    residual,
)
from ctsp_agents._learned._kernels.layout import CITY, HEADER_START, NEIGHBOURS, POOLS, ROW
from ctsp_env._core.types import Array
from ctsp_env._jit.decorators import entry, inline, kernel
from ctsp_env._jit.simd import SINGLES, load_singles, store_singles

MIXES = 3  # A city itself, its nearest neighbour, and a weighted sum of its neighbours.
MIX_LINKS = 2 + NEIGHBOURS

# The columns of the two output layers. The value is the payoff still to come, in top benefits. It
# is a sum of shares of the cities' benefits, so that it grows with the map as payoffs do.
LOGIT, SHARE = range(2)
WAIT_LOGIT, RETIRE_LOGIT, SHARE_BEYOND, REST = range(4)
SHARE_SCALE, SHARE_BEYOND_SCALE = 1 / 4, 1 / 50

# Where an untrained network starts: it likes near cities, seldom waits and hardly ever retires.
_NEARNESS, _WAIT_BIAS, _RETIRE_BIAS = np.float32(3.0), np.float32(-2.5), np.float32(-6.0)


class Weights(NamedTuple):
    """The matrices, padded for layers.py. The last three have a leading axis over the layers."""

    city_in: Array
    game_in: Array
    city_out: Array
    game_out: Array
    pool: Array
    spread: Array
    mix: Array


class Tape(NamedTuple):
    """All that a pass computes. Cities' rows follow one another, with none for empty places."""

    starts: Array  # int64: each decision's first row among the cities, and then their number.
    city_inputs: Array
    game_inputs: Array
    mix_links: Array  # From cities to their mixes,
    pool_links: Array  # from cities to their game's pools,
    carry_links: Array  # from games to the last block of their own pools,
    spread_links: Array  # and from games to their cities.
    cities: Array  # Zeros, and then the rows after the input layer and after each other one.
    games: Array
    mixes: Array  # For each layer.
    pools: Array
    context: Array  # What a game spreads to its cities.
    city_outputs: Array
    game_outputs: Array


def new_tape(weights: Weights, decisions: int) -> Tape:
    layers, _, width = weights.mix.shape
    cities = decisions * layout.MAX_CANDIDATES
    return Tape(
        np.empty(decisions + 1, np.int64),
        new_rows(cities, layout.CITY_FEATURES + layout.GAME_FEATURES),
        new_rows(decisions, layout.GAME_FEATURES),
        np.empty(cities * MIX_LINKS, LINK),
        np.empty(cities * POOLS, LINK),
        np.empty(decisions, LINK),
        np.empty(cities, LINK),
        new_rows(layers + 2, cities, width),
        new_rows(layers + 3, decisions, width),
        new_rows(layers, cities, MIXES * width),
        new_rows(layers + 1, decisions, (POOLS + 1) * width),
        new_rows(decisions, width),
        new_rows(cities, ALIGNMENT),
        new_rows(decisions, ALIGNMENT),
    )


@entry
def score(weights: Weights, features: Array, tape: Tape, logits: Array, values: Array) -> None:
    forward(weights, features, tape, logits, values)


@kernel
def forward(weights: Weights, features: Array, tape: Tape, logits: Array, values: Array) -> None:
    """For each row of `features`: the logit of every choice, and the value."""
    _read_inputs(features, tape)
    cities, games, m, n = tape.cities, tape.games, len(features), tape.starts[len(features)]
    clear(cities[0][:n])
    dense(tape.city_inputs[:n], weights.city_in, cities[1])
    residual(cities[0][:n], cities[1])
    clear(games[0][:m])
    dense(tape.game_inputs[:m], weights.game_in, games[1])
    residual(games[0][:m], games[1])
    for layer in range(len(weights.pool)):
        pools = tape.pools[layer][:m]
        clear(pools)
        add_links(tape.pool_links[: n * POOLS], cities[layer + 1], pools)
        add_links(tape.carry_links[:m], games[layer + 1], pools)
        dense(pools, weights.pool[layer], games[layer + 2])
        residual(games[layer + 1][:m], games[layer + 2])
        if layer < len(weights.mix):
            mixes = tape.mixes[layer][:n]
            _mix(tape.mix_links, cities[layer + 1], mixes)
            dense(mixes, weights.mix[layer], cities[layer + 2])
            dense(games[layer + 2][:m], weights.spread[layer], tape.context)
            add_links(tape.spread_links[:n], tape.context, cities[layer + 2])
            residual(cities[layer + 1][:n], cities[layer + 2])
    dense(cities[-1][:n], weights.city_out, tape.city_outputs)
    dense(games[-1][:m], weights.game_out, tape.game_outputs)
    for game in range(m):
        values[game] = _read_outputs(features[game], tape, game, logits[game])


@kernel
def _mix(links: Array, cities: Array, mixes: Array) -> None:
    """What `add_links` would add to zeros, but quicker, since each sum stays in a register."""
    width = cities.shape[1]
    for city in range(len(mixes)):
        own, mix = links[city * MIX_LINKS :], mixes[city]
        for first in range(0, width, SINGLES):
            nearest = load_singles(cities[own[1].source], first)
            total = own[2].weight * nearest
            for index in range(3, MIX_LINKS):
                total = total + own[index].weight * load_singles(cities[own[index].source], first)
            store_singles(mix, first, load_singles(cities[city], first))
            store_singles(mix, width + first, nearest)
            store_singles(mix, 2 * width + first, total)


@inline
def _link(links: Array, index: int, target: int, block: int, source: int, weight: float) -> None:
    link = links[index]
    link.target, link.block, link.source, link.weight = target, block, source, weight


@kernel
def _read_inputs(features: Array, tape: Tape) -> None:
    city = tape.starts[0] = 0
    for game in range(len(features)):
        header, first = features[game, HEADER_START:], city
        for column in range(layout.GAME_FEATURES):
            tape.game_inputs[game, column] = header[column]
        _link(tape.carry_links, game, game, POOLS, game, 1.0)
        for place in range(int(header[layout.COUNT])):
            row, inputs = features[game, place * ROW :], tape.city_inputs[city]
            for column in range(layout.CITY_FEATURES):
                inputs[column] = row[column]
            for column in range(layout.GAME_FEATURES):
                inputs[layout.CITY_FEATURES + column] = header[column]
            _link(tape.spread_links, city, city, 0, game, 1.0)
            for pool in range(POOLS):
                weight = row[layout.POOL_EVEN + pool]
                _link(tape.pool_links, city * POOLS + pool, game, pool, city, weight)
            links = tape.mix_links[city * MIX_LINKS :]
            _link(links, 0, city, 0, city, 1.0)
            _link(links, 1, city, 1, first + int(row[layout.NEIGHBOUR]), 1.0)
            for rank in range(NEIGHBOURS):
                neighbour = first + int(row[layout.NEIGHBOUR + rank])
                _link(links, 2 + rank, city, 2, neighbour, row[layout.CLOSENESS + rank])
            city += 1
        tape.starts[game + 1] = city


@inline
def _read_outputs(features: Array, tape: Tape, game: int, logits: Array) -> float:
    """Fill in one decision's logits, and return its value."""
    header, outputs = features[HEADER_START:], tape.game_outputs[game]
    even = header[layout.EVEN_SHARE]
    value = header[layout.BEYOND] * (even + SHARE_BEYOND_SCALE * outputs[SHARE_BEYOND])
    for place in range(layout.MAX_CANDIDATES):
        row, city = features[place * ROW :], tape.starts[game] + place
        logits[place] = -_NEARNESS * row[CITY.log_time]
        if city < tape.starts[game + 1]:
            logits[place] += tape.city_outputs[city, LOGIT]
            value += row[CITY.benefit] * (even + SHARE_SCALE * tape.city_outputs[city, SHARE])
    nearest = -_NEARNESS * features[CITY.log_time]
    logits[layout.WAIT] = outputs[WAIT_LOGIT] + (nearest + _WAIT_BIAS)
    logits[layout.RETIRE] = outputs[RETIRE_LOGIT] + (nearest + _RETIRE_BIAS)
    return value + outputs[REST]
