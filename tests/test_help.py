"""`help()` and `--help` as a manual: real signatures, whole docstrings, and examples that run."""

import doctest
import functools
import importlib
import inspect
import re

import pytest
import typer

import ctsp_baselines
import ctsp_env
from ctsp_baselines._cli import app
from ctsp_baselines._training.options import RUN_OPTIONS, Options
from ctsp_env._maps import MapOptions
from ctsp_env.torchrl import BatchedEnv
from tests.test_released import HANDED_OUT, is_ours, public_things

# Users are handed these, so their constructors are not public.
RESULTS = {
    *("Move", "Explanation", "Solution", "Reproduction", "BenchmarkScores"),
    *(name for name in ctsp_baselines.__all__ if name.endswith("Result")),
    *(name for names in HANDED_OUT.values() for name in names if not name.startswith("Learner")),
}
NEED_EXAMPLES = {
    *("parallel_env", "env", "with_opponents", "LearnerEnv", "OpponentsVecEnv", "BatchedEnv"),
    *("Game", "GameBatch", "Instance", "Replay", "Policy", "make", "Hyper", "FunctionPolicy"),
    *("play", "tournament", "benchmark", "best_response", "train", "exploit"),
}
SLOW_EXAMPLES = {"exploit"}


def described_things():
    """Each public class, function and property that we define, by its qualified name."""
    things = [thing for _, thing in public_things()]
    for home, names in HANDED_OUT.items():
        things += [getattr(importlib.import_module(home), name) for name in names]
    found = {}
    for thing in things:
        is_property = isinstance(thing, property | functools.cached_property)
        code = (getattr(thing, "fget", None) or thing.func) if is_property else thing
        if (inspect.isclass(code) or inspect.isroutine(code)) and is_ours(code):
            found[code.__qualname__] = thing
    return found


THINGS = described_things()
CALLABLES = {name: thing for name, thing in THINGS.items() if callable(thing)}


def own_doc(thing):
    """Unlike `inspect.getdoc`, this never falls back on a base class's text."""
    doc = thing.__doc__ or ""
    is_generated = inspect.isclass(thing) and doc.startswith(f"{thing.__name__}(")  # By dataclass.
    return "" if is_generated else inspect.cleandoc(doc)


def section(thing, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", own_doc(thing), re.MULTILINE)
    return found[1] if found else ""


def arguments_described(thing):
    """The text under `Args:` for each name. One entry may serve several names."""
    entries = re.findall(r"^    (\S[^:]*):(.*(?:\n     .*)*)", section(thing, "Args"), re.MULTILINE)
    return {name: text for names, text in entries for name in re.findall(r"\w+", names)}


def arguments_of(thing):
    return [name for name in inspect.signature(thing).parameters if name != "self"]


def test_everything_public_has_a_docstring_of_its_own():
    assert [name for name, thing in THINGS.items() if not own_doc(thing)] == []


def test_args_names_every_argument_and_no_other():
    wrong = {
        name: set(arguments_of(thing)) ^ set(arguments_described(thing))
        for name, thing in CALLABLES.items()
        if name not in RESULTS and name != "env"  # That one refers to `parallel_env`.
    }
    assert {name: names for name, names in wrong.items() if names} == {}


def test_whatever_returns_something_says_what():
    wrong = [
        name
        for name, thing in CALLABLES.items()
        if not inspect.isclass(thing)
        and (inspect.signature(thing).return_annotation in (None, "None"))
        == bool(section(thing, "Returns"))
    ]
    assert wrong == []


def test_map_options_are_named_wherever_they_are_taken():
    texts = {name: arguments_described(x).get("map_options") for name, x in CALLABLES.items()}
    texts["train"] = arguments_described(ctsp_baselines.train)["options"]
    for name, text in texts.items():
        if text is not None:
            assert set(MapOptions.__annotations__) <= set(re.findall(r"`(\w+)`", text)), name
            assert "parallel_env" in text, name


def test_signatures_show_real_arguments_and_no_private_paths():
    for name, thing in CALLABLES.items():
        signature = inspect.signature(thing)
        assert "._" not in str(signature), name
        kinds = [each.kind for each in signature.parameters.values() if each.name != "self"]
        assert kinds[:1] != [inspect.Parameter.VAR_POSITIONAL], name
        for each in signature.parameters.values():  # An alias that has been expanded is long.
            assert len(inspect.formatannotation(each.annotation)) < 100, (name, each.name)


def test_env_shows_the_arguments_of_parallel_env():
    assert inspect.signature(ctsp_env.env) == inspect.signature(ctsp_env.parallel_env)


def test_a_subclass_of_batched_env_shows_its_own_arguments():
    class Small(BatchedEnv):
        def __init__(self, size):
            super().__init__(size, n_cities=5)

    assert arguments_of(Small) == ["size"]


def test_train_shows_each_option_and_gives_its_default():
    parameters = inspect.signature(ctsp_baselines.train).parameters
    described, defaults = arguments_described(ctsp_baselines.train), Options.of({})
    for name in RUN_OPTIONS:
        assert parameters[name].default is None  # Or it would override `config` and a resumed run.
        if isinstance(default := getattr(defaults, name), int | float):
            assert str(default) in re.findall(r"\w+(?:\.\d+)?", described[name]), name


EXAMPLES = sorted(name for name, thing in THINGS.items() if ">>>" in own_doc(thing))


def test_the_main_things_have_examples():
    assert NEED_EXAMPLES - set(EXAMPLES) == set()


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[pytest.mark.slow] if x in SLOW_EXAMPLES else []) for x in EXAMPLES],
)
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(own_doc(THINGS[name]), names, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not outcome.failed, "".join(report)


def is_sentence(text):
    """As far as a pattern can tell: it refuses fragments such as "Of the network." too."""
    text = re.sub(r"\s+\[default: .*\]$", "", text or "")
    is_fragment = re.match(r"(A|An|At|Of|One|Whether) ", text)
    return bool(re.fullmatch(r"[A-Z]\S*( \S+){2,}\.", text)) and not is_fragment


def test_every_command_and_flag_has_a_sentence_of_help():
    root = typer.main.get_command(app)
    texts = {}
    for name, command in {"ctsp": root, **root.commands}.items():
        texts[name] = command.short_help or command.help
        texts |= {f"{name} {each.opts[0]}": each.help for each in command.params}
    assert {name: text for name, text in texts.items() if not is_sentence(text)} == {}
