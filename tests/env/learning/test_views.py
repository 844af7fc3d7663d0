"""Every environment shows the same views, and a view changes no rule or payoff."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import ctsp_env
from ctsp_agents import make
from ctsp_env import Game, GameBatch, Instance, PolicyError, observe
from ctsp_env.sb3 import OpponentsVecEnv
from tests.env.learning.players import PlainNearest, Stayer, matrix_map, single, vector
from tests.reference import before

VIEWS = {
    "nearest": {"view": "nearest"},
    "nearest 2": {"view": "nearest", "n_candidates": 2},
    "heuristics": {"view": "heuristics"},
    "own heuristics": {"view": "heuristics", "heuristics": ["ah", PlainNearest, "hyper"]},
}
in_each_view = pytest.mark.parametrize("view", VIEWS.values(), ids=VIEWS)


def any_action(rng, view, n_actions):
    """Masked ones too. RETIRE is rare, so that games last."""
    seldom_retires = view["view"] == "nearest" and rng.random() < 0.9
    return int(rng.integers(n_actions - seldom_retires))


def meaning(game, seat, action, view):
    """The game's action behind a view's, and whether it was masked, as the manual has it."""
    if view["view"] == "heuristics":
        heuristics = view.get("heuristics", ["nn", "rn", "ah", "nn2opt", "rn2opt"])
        return make(heuristics[action]).act(game, seat), False
    count, instance = view.get("n_candidates", 6), game.instance
    lengths = instance.distance(game.locations[seat], np.arange(instance.n_cities))
    arrivals, is_open = game.time + lengths / instance.speeds[seat], ~game.claimed
    for city, due in zip(game.destinations, game.arrival_times, strict=True):
        is_open[city] &= not before(due, arrivals[city])
    cities = [city for city in np.argsort(lengths, kind="stable") if is_open[city]]
    moves = [*cities[:count], *[None] * (count - len(cities))]
    moves += [game.wait_action if game.mask(seat)[game.wait_action] else None, game.retire_action]
    usual = cities[0] if cities else game.retire_action
    return (usual, True) if moves[action] is None else (moves[action], False)


@in_each_view
@pytest.mark.parametrize("maps", [{"n_agents": 3, "n_cities": 9}, {"instance": matrix_map(1)}])
def test_a_game_through_a_view_is_the_game_of_the_same_moves(view, maps):
    env, batch = ctsp_env.parallel_env(**view, **maps), GameBatch(1, **view, **maps)
    rng = np.random.default_rng(0)
    for seed in range(6):
        observations, _ = env.reset(seed=seed)
        batch.reset(seed=seed)
        direct = env.game.copy()
        while env.agents:
            for seat, seen in enumerate(observations.values()):
                assert_array_equal(seen["observation"], batch.observations()[0, seat])
                assert_array_equal(seen["action_mask"], batch.masks()[0, seat])
                assert_array_equal(
                    seen["observation"], observe(direct, seat, **view)["observation"]
                )
            actions = [any_action(rng, view, env.action_space(a).n) for a in env.agents]
            meant = {seat: meaning(direct, seat, actions[seat], view) for seat in direct.deciding}
            observations, rewards, *_, infos = env.step(dict(zip(env.agents, actions, strict=True)))
            changes = direct.step({seat: move for seat, (move, _) in meant.items()})
            assert list(rewards.values()) == changes.tolist() == batch.step([actions])[0].tolist()
            replaced = [meant.get(seat, (0, False))[1] for seat in range(len(actions))]
            assert [info["replaced"] for info in infos.values()] == replaced
        assert env.game.moves == direct.moves == batch.game(0).moves


@in_each_view
@pytest.mark.parametrize("rival", ["nn", "hyper", PlainNearest])
def test_the_single_agent_environments_play_as_with_opponents_does(view, rival):
    options = {**view, "n_cities": 8, "observation": "flat", "reward_unit": "benefit"}
    duel = ctsp_env.with_opponents(ctsp_env.parallel_env(**options), {"agent_1": rival})
    one, sb3 = single(opponents=rival, **options), OpponentsVecEnv(3, opponents=rival, **options)
    many = vector(3, opponents=rival, autoreset_mode="same_step", workers=2, **options)
    sb3.seed(3)
    seen = [duel.reset(seed=5)[0]["agent_0"], one.reset(seed=5)[0]]
    seen += [many.reset(seed=3)[0][2], sb3.reset()[2]]
    rng, ends = np.random.default_rng(1), 0
    while ends < 4:
        assert all(np.array_equal(seen[0], each) for each in seen)
        assert_array_equal(one.action_masks(), many.action_masks()[2])
        action = any_action(rng, view, one.action_space.n)
        shown, reward, done, _, info = (each["agent_0"] for each in duel.step({"agent_0": action}))
        alone, together, by_sb3 = one.step(action), many.step([action] * 3), sb3.step([action] * 3)
        assert_allclose([alone[1], together[1][2], by_sb3[1][2]], reward, rtol=1e-6, atol=1e-9)
        assert_array_equal(alone[4]["action_mask"], info["action_mask"])
        assert (alone[2], together[2][2], by_sb3[2][2]) == (done,) * 3
        infos = together[4]["final_info"] if done else together[4]
        assert alone[4]["replaced"] == infos["replaced"][2] == info["replaced"]
        seen = [shown, alone[0], together[0][2], by_sb3[0][2]]
        if done:
            last = alone[0], together[4]["final_obs"][2], by_sb3[3][2]["terminal_observation"]
            assert all(np.array_equal(shown, each) for each in last)
            seen[:2], ends = (duel.reset()[0]["agent_0"], one.reset()[0]), ends + 1


@pytest.mark.parametrize("view", ["nearest", "heuristics"])
def test_a_row_that_is_being_reset_ignores_its_action(view):
    many, one = vector(1, view=view, n_cities=5, strict=True), single(view=view, n_cities=5)
    many.reset(seed=0), one.reset(seed=0)
    while not many.step([0])[2][0]:
        pass
    observations, rewards, _, _, infos = many.step([99])
    assert_array_equal(observations["observation"][0], one.reset()[0]["observation"])
    assert (rewards[0], infos["replaced"][0]) == (0, False)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("form", ["dict", "flat", "structured"])
@pytest.mark.parametrize("view", ["graph", "nearest", "heuristics"])
def test_the_libraries_checks_pass(view, form):
    options = {"view": view, "observation": form, "n_cities": 8, "reward_unit": "benefit"}
    check_env(single(**options), skip_render_check=True)
    sb3_check_env(single(**options))
    parallel_api_test(ctsp_env.parallel_env(**options), num_cycles=50)
    parallel_api_test(ctsp_env.with_opponents(ctsp_env.parallel_env(**options), {"agent_0": "ah"}))
    parallel_seed_test(lambda: ctsp_env.parallel_env(**options))
    if form != "structured":  # PettingZoo's test knows only the other two forms.
        api_test(ctsp_env.env(**options), num_cycles=50)


def test_the_gymnasium_ids_preset_a_view():
    for name, view in ("CTSPNearest-v0", "nearest"), ("CTSPHeuristics-v0", "heuristics"):
        preset, spelled = single(name), single(view=view, observation="flat", reward_unit="benefit")
        assert_array_equal(preset.reset(seed=1)[0], spelled.reset(seed=1)[0])
        assert preset.step(0)[1] == spelled.step(0)[1]
        assert gymnasium.make_vec(f"ctsp_env:{name}", 2).single_action_space == preset.action_space


def test_the_nearest_view_has_one_size_and_ignores_the_maps_scale():
    sizes = [(3, 1), (20, 2), (300, 7)]
    spaces = [single(view="nearest", n_cities=n, n_agents=m).observation_space for n, m in sizes]
    assert spaces[0] == spaces[1] == spaces[2]
    coords = Instance.random(seed=4).coords
    small, large = (
        Game(Instance(coords * k, homes=[0, 1], benefit=150 * k, speeds=k**2)) for k in (1, 1024)
    )
    assert_array_equal(*(observe(g, 1, view="nearest", observation="flat") for g in (small, large)))


@pytest.mark.parametrize("reward", ["payoff", "margin"])
def test_rewards_in_benefits_use_each_maps_top_benefit_and_infos_stay_in_money(reward):
    options = {"benefit_range": (10, 90), "n_cities": 6, "reward_unit": "benefit"}
    env, alone = ctsp_env.parallel_env(reward=reward, **options), single(reward=reward, **options)
    for seed in range(3):
        env.reset(seed=seed), alone.reset(seed=seed)
        totals, top, nn = [0, 0], env.game.instance.benefit[2:].max(), make("nn")
        while env.agents:
            actions = {f"agent_{seat}": nn.act(env.game, seat) for seat in env.game.deciding}
            _, rewards, _, _, infos = env.step(actions)
            totals[0] += rewards["agent_0"]
        while not alone.game.over:
            _, change, _, _, info = alone.step(nn.act(alone.game, 0))
            totals[1] += change
        ends = [(infos["agent_0"], env.game), (info, alone.game)]
        for total, (last, game) in zip(totals, ends, strict=True):
            assert last["payoff"] == game.payoffs[0]
            money = game.payoffs[0] - game.payoffs[1] * (reward == "margin")
            assert total == pytest.approx(money / top)
    money, scaled = GameBatch(2, benefit=40), GameBatch(2, benefit=40, reward_unit="benefit")
    money.reset(seed=0), scaled.reset(seed=0)
    assert_allclose(money.step([[5, 6]] * 2) / 40, scaled.step([[5, 6]] * 2))


def test_a_strict_environment_refuses_a_masked_rank_and_changes_nothing():
    options = {"view": "nearest", "n_cities": 4, "strict": True}
    envs = ctsp_env.parallel_env(**options), ctsp_env.env(**options), single(**options)
    envs += vector(2, **options), GameBatch(1, **options)
    spell = [lambda a: {"agent_0": 0, "agent_1": a}, int, int, lambda a: [0, a], lambda a: [[0, a]]]
    for env, actions in zip(envs, spell, strict=True):
        env.reset(seed=0)
        with pytest.raises(ValueError, match="2, is masked"):
            env.step(actions(2))
        with pytest.raises(ValueError, match="from 0 to 7, not 8"):
            env.step(actions(8))
        env.step(actions(1))


@pytest.mark.parametrize("build", [ctsp_env.parallel_env, single, lambda **o: GameBatch(1, **o)])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"view": "nearst"}, "did you mean 'nearest'"),
        ({"view": "nearest-v9"}, "view must be one of"),
        ({"n_candidates": 4}, "n_candidates is not an option of view='map'"),
        ({"view": "nearest", "heuristics": ["nn"]}, "heuristics is not an option"),
        ({"view": "nearest", "n_candidates": 0}, "n_candidates must be from 1 to 50"),
        ({"view": "nearest", "n_neighbours": 4}, "n_neighbours is not an option"),
        ({"view": "graph", "n_neighbours": 0}, "n_neighbours must be"),
        ({"view": "heuristics", "heuristics": "nn"}, "must be a list"),
        ({"view": "heuristics", "heuristics": []}, "must hold 1 to 50"),
        ({"view": "heuristics", "heuristics": ["n"]}, "heuristics: unknown policy"),
        ({"reward_unit": "benefits"}, "did you mean 'benefit'"),
    ],
)
def test_bad_options_are_refused(build, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(**options)


def test_a_heuristic_that_fails_is_named():
    for build in ctsp_env.parallel_env, single:
        with pytest.raises(PolicyError, match=r"policy Stayer.*masked action"):
            build(view="heuristics", heuristics=["nn", Stayer]).reset(seed=0)


def test_a_heuristic_is_shown_the_map_view_of_a_batch():
    class Reader(ctsp_env.Policy):
        def act_batch(self, batch, slots, seats):
            return batch.masks(slots, seats).argmax(axis=1)

    batch = GameBatch(2, view="heuristics", heuristics=[Reader], revisits=False)
    batch.reset(seed=0)
    batch.step([[0, 0]] * 2)
    assert [move.action for move in batch.game(1).moves] == [2, 2]


@in_each_view
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_with_the_same_game(view, duplicate):
    env = single(**view, observation="flat")
    env.reset(seed=0), env.step(1)
    assert_array_equal(duplicate(env).step(1)[0], env.step(1)[0])
