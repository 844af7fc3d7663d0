"""The kernels survive changes in Numba, a debugger, and a damaged or full cache."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.release_samples import POLICIES

ROOT = Path(__file__).parents[2]
SMALL_KERNEL = """
import numpy as np
from ctsp_env._core.generator import derive_seed
print(int(derive_seed(np.uint64(5), 2)))
"""
TRICKS_ON = "from ctsp_env._jit.tricks import ENABLED, TRICKS; print(*set(TRICKS) - ENABLED)"
# As if a release of Numba had renamed a method: it calls the new name, and the old one is gone.
RENAME = """
import types
from numba.core import codegen
for kind in codegen.JITCodeLibrary.__mro__[:-1]:
    for name, member in list(vars(kind).items()):
        if isinstance(member, types.FunctionType):
            names = tuple(n + "_2" if n == {0!r} else n for n in member.__code__.co_names)
            member.__code__ = member.__code__.replace(co_names=names)
        if name == {0!r}:
            delattr(kind, name)
            setattr(kind, name + "_2", member)
"""


def run(code, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "CTSP_DISABLE_TRICKS"}
    environment |= {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def answer():
    return run(SMALL_KERNEL).stdout


def test_every_trick_is_on_with_the_installed_numba():
    assert run(TRICKS_ON).stdout.split() == []


@pytest.mark.parametrize("method", ["_get_module_for_linking", "_optimize_final_module"])
@pytest.mark.slow
def test_a_renamed_method_turns_its_trick_off(method, answer, tmp_path):
    done = run(RENAME.format(method) + SMALL_KERNEL + TRICKS_ON, NUMBA_CACHE_DIR=tmp_path)
    assert done.stdout == answer + "whole_program\n"
    assert "whole_program" in done.stderr


def test_an_unknown_trick_is_refused():
    with pytest.raises(AssertionError, match=r"CTSP_DISABLE_TRICKS must be .* not 'smid'"):
        run("import ctsp_env", CTSP_DISABLE_TRICKS="smid")


def flip_a_bit_of_machine_code(data):
    at = data.index(0x9E3779B97F4A7C15.to_bytes(8, "little"))  # A constant of the generator.
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [(".nbi", lambda _: b""), (".nbc", lambda _: b""), (".nbc", flip_a_bit_of_machine_code)],
)
@pytest.mark.slow
def test_a_damaged_cache_file_is_compiled_again_and_mended(suffix, damage, answer, tmp_path):
    run(SMALL_KERNEL, NUMBA_CACHE_DIR=tmp_path)
    (file,) = tmp_path.rglob(f"*{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    damaged, mended = (run(SMALL_KERNEL, NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert (damaged.stdout, mended.stdout) == (answer, answer)
    assert "compiling" in damaged.stderr
    assert mended.stderr == ""


@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files")
@pytest.mark.slow
def test_a_full_quota_is_a_warning(answer, tmp_path):
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    done = run(quota + SMALL_KERNEL, NUMBA_CACHE_DIR=tmp_path, PYTHONDONTWRITEBYTECODE=1)
    assert done.stdout == answer
    assert "cannot save its compiled kernels (File too large)" in done.stderr


@pytest.mark.slow
def test_two_kinds_of_processor_share_no_cache_file(tmp_path):
    other = "from llvmlite import binding; binding.get_host_cpu_name = lambda: 'generic'"
    for code in (SMALL_KERNEL, other + SMALL_KERNEL):
        run(code, NUMBA_CACHE_DIR=tmp_path)
    assert len(list(tmp_path.rglob("*.nbi"))) == 2


@pytest.mark.slow
def test_without_the_jit_a_debugger_sees_the_rules_and_games_are_the_same():
    policies = [name for name in POLICIES if name not in ("planner", "ppo")]  # These take minutes.
    games = [(name, "20 cities") for name in policies] + [
        ("hyper", "20 cities again"),
        ("rn", "70 cities"),
    ]
    code = f"""
import json, sys
from tests.release_samples import moves_of
from tests.test_released import EPISODES, trajectory
seen = set()
sys.settrace(lambda frame, event, argument: seen.add(frame.f_code.co_name))
moves_of("nn", "20 cities")
sys.settrace(None)
played = [moves_of(*each) for each in {games}]
print(json.dumps(["_arrive" in seen, played, trajectory(**EPISODES[2])]))
"""
    is_traced, played, episode = json.loads(run(code, NUMBA_DISABLE_JIT=1).stdout)
    pinned = json.loads((ROOT / "tests/samples/release-0.1/games.json").read_text())
    assert is_traced
    assert played == [pinned[", ".join(each)] for each in games]
    pinned_episode = json.loads((ROOT / "tests/samples/ctsp-v0.json").read_text())[2]
    assert episode == [pytest.approx(step, rel=1e-7) for step in pinned_episode]


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_still_read(answer, tmp_path):
    run(SMALL_KERNEL, NUMBA_CACHE_DIR=tmp_path)
    # Numba tries a folder with a temporary file. A folder's mode would not stop root.
    no_writing = (
        "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse"
    )
    done = run(no_writing + SMALL_KERNEL, NUMBA_CACHE_DIR=tmp_path)
    assert (done.stdout, done.stderr) == (answer, "")


@pytest.mark.slow
def test_the_jobs_of_ctsp_compile_use_every_kernel():
    code = """
from ctsp_baselines._compiling import JOBS, cache
for job in JOBS:
    job()
print(*(f"{x.py_func.__name__}:{len(x.overloads)}" for x in cache.ENTRIES))
"""
    folders = "ctsp_env", "agents", "baselines"
    sources = [path.read_text("utf-8") for x in folders for path in (ROOT / x).rglob("*.py")]
    used = run(code).stdout.split()
    assert len(used) == sum(source.count("\n@entry\n") for source in sources)
    assert [each for each in used if not each.endswith(":1")] == []
    done = run("from ctsp_baselines._cli import main; main(['compile'])")
    assert "every kernel is compiled" in done.stderr
