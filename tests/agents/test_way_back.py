"""A model trained on any view makes the same moves in a tournament as in its environment."""

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.wrappers import NormalizeObservation
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

import ctsp_baselines
from ctsp_agents import FunctionPolicy, SB3Policy
from ctsp_agents.sb3 import CityNetwork, CityPolicy
from ctsp_env import Game, Instance, PolicyError, Replay, observe
from ctsp_env.sb3 import OpponentsVecEnv, SelfPlayVecEnv
from tests.env.learning.players import PlainNearest, single

NEAREST = {"view": "nearest", "observation": "flat"}
GRAPH = {"view": "graph", "observation": "structured", "n_neighbours": 3}
TINY = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def restless(module):
    """Large random weights, so that it takes every kind of action, masked ones too."""
    generator = torch.Generator().manual_seed(3)
    with torch.no_grad():
        for weights in module.parameters():
            weights.normal_(generator=generator)
    return module


def assert_same_moves(policy, choose, games=8, **options):
    """`choose` acts in the environment, given the observation and the mask."""
    result = ctsp_baselines.play([policy, "hyper"], games=games, seed=9, workers=1, n_cities=9)
    env, kinds = single(n_cities=9, **options), set()
    for number, seed in enumerate(result.seeds.tolist()):
        observation, _ = env.reset(seed=seed)
        while not env.game.over:
            kinds.add(action := int(choose(observation, env.action_masks())))
            observation = env.step(action)[0]
        played = [(move.seat, move.action) for move in result.replay(number).moves]
        assert played == [(move.seat, move.action) for move in env.game.moves]
    assert len(kinds) > 1


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (PPO, NEAREST),
        (DQN, NEAREST | {"n_candidates": 3}),
        (MaskablePPO, {"view": "nearest", "observation": "structured"}),
        (MaskablePPO, GRAPH),
        (MaskablePPO, {"view": "heuristics", "heuristics": ["rn", "ah", "nn2opt(horizon=3)"]}),
    ],
)
def test_a_saved_sb3_model_finds_its_view(algorithm, options, tmp_path):
    kind = "MlpPolicy" if options.get("observation") == "flat" else "MultiInputPolicy"
    env = OpponentsVecEnv(2, n_cities=9 if options is GRAPH else 20, **options)
    model = algorithm(kind, env, **({} if algorithm is DQN else TINY))
    restless(model.learn(32).policy)
    model.save(tmp_path / "model")

    def choose(observation, mask):
        masks = {"action_masks": mask} if algorithm is MaskablePPO else {}
        return model.predict(observation, deterministic=True, **masks)[0]

    assert_same_moves(SB3Policy(algorithm.load(tmp_path / "model")), choose, **options)


def test_a_function_of_the_graph_view_plays_as_in_its_environment():
    def follow_an_edge(seen, mask=None):
        ahead = seen["neighbours"][seen["locations"][0]]
        unclaimed = ahead[seen["cities"][ahead, 3] == 0]
        return unclaimed[-1] if len(unclaimed) else 10

    assert_same_moves(FunctionPolicy(follow_an_edge, **GRAPH), follow_an_edge, **GRAPH)


def test_a_model_of_the_nearest_view_plays_any_game_and_anywhere(tmp_path):
    policy = SB3Policy(PPO("MlpPolicy", "ctsp_env:CTSPNearest-v0", **TINY))
    result = ctsp_baselines.play([policy, "nn", policy], games=2, n_cities=40)
    assert Replay(result.replay(0), policies=[policy, "nn", policy])._repr_html_()
    env = single(opponents={policy: 1})
    env.reset(seed=0), env.step(21)
    assert env.game.over


def test_heuristics_that_were_objects_must_be_given_again():
    options = {"view": "heuristics", "heuristics": ["ah", PlainNearest], "observation": "flat"}
    model = PPO("MlpPolicy", single(**options), **TINY)
    restless(model.policy)
    with pytest.raises(ValueError, match="give them as heuristics="):
        SB3Policy(model)
    with pytest.raises(ValueError, match="must hold the model's 2"):
        SB3Policy(model, heuristics=["ah"])
    policy = SB3Policy(model, heuristics=options["heuristics"])
    assert_same_moves(policy, lambda seen, _: model.predict(seen, deterministic=True)[0], **options)


def test_a_model_of_a_wrapped_or_unknown_view_is_refused():
    with pytest.raises(ValueError, match="a wrapper changed"):
        SB3Policy(PPO("MlpPolicy", NormalizeObservation(single(**NEAREST)), **TINY))
    model = PPO("MlpPolicy", single(**NEAREST), **TINY)
    assert model.action_space.ctsp_view == {"view": "nearest-v0", "n_candidates": 6}
    model.action_space.ctsp_view["view"] = model.observation_space.ctsp_view["view"] = "nearest-v7"
    with pytest.raises(ValueError, match="not 'nearest-v7'"):
        SB3Policy(model)


@pytest.mark.parametrize("masked", [False, True])
def test_a_torch_module_plays_its_best_score(masked):
    size = single(**NEAREST).observation_layout.size
    module = restless(torch.nn.Sequential(torch.nn.Linear(size, 8), torch.nn.Dropout(0.9)))
    module[0].bias.data[-1] = -99  # It does not retire.

    def choose(observation, mask):
        scores = module[0](torch.from_numpy(observation)).detach().numpy()
        return np.where(mask | (not masked), scores, -np.inf).argmax()

    policy = FunctionPolicy(module, batched=True, masked=masked, **NEAREST)
    assert_same_moves(policy, choose, **NEAREST)
    assert module.training
    with pytest.raises(PolicyError, match="Give masked=True"):
        ctsp_baselines.play([FunctionPolicy(module, batched=True, **NEAREST), "nn"], workers=1)


@pytest.mark.parametrize("batched", [False, True])
def test_a_function_of_named_features_plays_the_same_batched_or_not(batched):
    layout = single(**NEAREST).observation_layout

    def best(flat):
        return layout.candidates(flat, "race_payoff").argmax(axis=-1)

    policy = FunctionPolicy(best, batched=batched, **NEAREST)
    assert_same_moves(policy, lambda observation, _: best(observation), **NEAREST)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.zeros((32, 7)), "scores of shape"),
        (np.zeros(32), "integer actions"),
        (np.full(32, 8), "from 0 to 7"),
        (np.full((32, 8), np.nan), "NaN"),
    ],
)
def test_a_batched_functions_bad_answer_is_refused(answer, message):
    policy = FunctionPolicy(lambda _: answer, batched=True, **NEAREST)
    with pytest.raises(ValueError, match=message):
        policy.act(Game(Instance.random(seed=0)), 0)


def test_self_play_gives_the_rivals_the_same_view():
    env = SelfPlayVecEnv(4, n_cities=9, **NEAREST)
    model = MaskablePPO("MlpPolicy", env, **TINY)
    model.policy.action_net.weight.data[:], model.policy.action_net.bias.data[0] = 0, 99
    env.set_model(model)
    env.seed(0), env.reset()
    payoffs = {}
    while 0 not in payoffs:
        infos = env.step(np.zeros(4, int))[3]
        payoffs |= {row: [i["payoff"], *i["rival_payoffs"]] for row, i in enumerate(infos) if i}
    both_nn = ctsp_baselines.play(["nn", "nn"], games=1, seed=0, n_cities=9).payoff[0]
    assert sorted(payoffs[0]) == sorted(both_nn)


@pytest.mark.parametrize(
    ("algorithm", "form"), [(MaskablePPO, "dict"), (MaskablePPO, "structured"), (PPO, "flat")]
)
def test_city_policy_trains_saves_and_plays(algorithm, form, tmp_path):
    options = {"observation": form, "reward_unit": "benefit"}
    env = OpponentsVecEnv(2, n_cities=9, **options)
    model = algorithm(CityPolicy, env, policy_kwargs={"width": 8, "layers": 1}, **TINY)
    before = {name: each.clone() for name, each in model.policy.state_dict().items()}
    model.learn(96).save(tmp_path / "model")
    assert not any(each.equal(before[name]) for name, each in model.policy.state_dict().items())
    model.policy.save(tmp_path / "policy")
    assert CityPolicy.load(tmp_path / "policy").state_dict().keys() == before.keys()
    policy = SB3Policy(algorithm.load(tmp_path / "model"))
    assert_same_moves(policy, lambda x, _: model.predict(x, deterministic=True)[0], 3, **options)


def test_city_network_needs_no_sb3_and_treats_cities_alike():
    network, instance = restless(CityNetwork(7, 1)), Instance.random(7, 1, seed=2)
    order = np.array([0, 6, 5, 4, 3, 2, 1])
    games = [Game(Instance(instance.coords[each], homes=[0])) for each in (slice(None), order)]
    flats = torch.tensor(np.array([observe(game, 0, observation="flat") for game in games]))
    logits, values = network(flats)
    torch.testing.assert_close(logits[0, [*order, 7, 8]], logits[1], rtol=1e-3, atol=1e-3)
    torch.testing.assert_close(values[0], values[1], rtol=1e-3, atol=1e-3)
    assert network.to("meta")(flats.to("meta"))[0].device.type == "meta"
    CityNetwork(50, 3).load_state_dict(CityNetwork().state_dict())


def test_city_policy_refuses_another_view():
    with pytest.raises(ValueError, match="needs the map view"):
        MaskablePPO(CityPolicy, gymnasium.make("ctsp_env:CTSPNearest-v0"))
