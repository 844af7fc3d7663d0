"""The network's backward pass: forward.py's steps in reverse. A slope is the loss's derivative."""

from ctsp_agents._learned._kernels import forward, layout
from ctsp_agents._learned._kernels.forward import MIX_LINKS, Tape, Weights
from ctsp_agents._learned._kernels.layers import (
    add_gradient,
    add_links_backwards,
    add_product,
    clear,
    residual_backwards,
)
from ctsp_agents._learned._kernels.layout import CITY, HEADER_START, POOLS, ROW
from ctsp_env._core.types import Array
from ctsp_env._jit.decorators import entry, inline, kernel


@entry
def backward(
    transposed: Weights,
    features: Array,
    tape: Tape,
    logit_slopes: Array,
    value_slopes: Array,
    slopes: Tape,
    gradients: Weights,
) -> None:
    """Add to `gradients` those of the pass on `tape`. `slopes` is working memory.

    `transposed` has the transpose of each matrix, without its bias.
    """
    m, n = len(features), tape.starts[len(features)]
    cities, city_sums = slopes.cities[0][:n], slopes.cities[1][:n]
    games, game_sums = slopes.games[0][:m], slopes.games[1][:m]
    city_outputs, game_outputs = slopes.city_outputs[:n], slopes.game_outputs[:m]
    _fill_outputs(features, tape.starts, logit_slopes, value_slopes, city_outputs, game_outputs)
    clear(cities)
    _dense(tape.cities[-1], transposed.city_out, city_outputs, gradients.city_out, cities)
    clear(games)
    _dense(tape.games[-1], transposed.game_out, game_outputs, gradients.game_out, games)
    for layer in range(len(transposed.pool) - 1, -1, -1):
        if layer < len(transposed.mix):
            mixes, context = slopes.mixes[0][:n], slopes.context[:m]
            before, after = tape.cities[layer + 1][:n], tape.cities[layer + 2]
            residual_backwards(before, after, cities, city_sums)
            clear(context)
            add_links_backwards(tape.spread_links[:n], city_sums, context)
            spread = transposed.spread[layer]
            _dense(tape.games[layer + 2], spread, context, gradients.spread[layer], games)
            clear(mixes)
            _dense(tape.mixes[layer], transposed.mix[layer], city_sums, gradients.mix[layer], mixes)
            add_links_backwards(tape.mix_links[: n * MIX_LINKS], mixes, cities)
        pools = slopes.pools[0][:m]
        residual_backwards(tape.games[layer + 1][:m], tape.games[layer + 2], games, game_sums)
        clear(pools)
        _dense(tape.pools[layer], transposed.pool[layer], game_sums, gradients.pool[layer], pools)
        add_links_backwards(tape.carry_links[:m], pools, games)
        add_links_backwards(tape.pool_links[: n * POOLS], pools, cities)
    residual_backwards(tape.games[0][:m], tape.games[1], games, game_sums)
    add_gradient(tape.game_inputs[:m], game_sums, gradients.game_in)
    residual_backwards(tape.cities[0][:n], tape.cities[1], cities, city_sums)
    add_gradient(tape.city_inputs[:n], city_sums, gradients.city_in)


@inline
def _dense(rows: Array, transposed: Array, slopes: Array, gradient: Array, onward: Array) -> None:
    """Add to a dense layer's gradient, and add the slopes in its input `rows` to `onward`."""
    add_gradient(rows[: len(slopes)], slopes, gradient)
    add_product(slopes, transposed, onward)


@kernel
def _fill_outputs(
    features: Array, starts: Array, logits: Array, values: Array, cities: Array, games: Array
) -> None:
    """From the slopes in the logits and values to those in the two output layers."""
    clear(cities)
    clear(games)
    for game in range(len(features)):
        for place in range(starts[game + 1] - starts[game]):
            benefit, city = features[game, place * ROW + CITY.benefit], cities[starts[game] + place]
            city[forward.LOGIT] = logits[game, place]
            city[forward.SHARE] = values[game] * benefit * forward.SHARE_SCALE
        beyond = features[game, HEADER_START + layout.BEYOND]
        games[game, forward.WAIT_LOGIT] = logits[game, layout.WAIT]
        games[game, forward.RETIRE_LOGIT] = logits[game, layout.RETIRE]
        games[game, forward.SHARE_BEYOND] = values[game] * beyond * forward.SHARE_BEYOND_SCALE
        games[game, forward.REST] = values[game]
