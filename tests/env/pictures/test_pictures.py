import copy
import os
import pickle
import runpy
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import gymnasium
import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

import ctsp_env
from ctsp_env import Game, Instance, Replay
from ctsp_env._drawing import picture, style, timeline
from ctsp_env._drawing.renderer import Renderer
from tests.env.pictures.games import HOSTILE, played, scripted


def colour_at(game, time, place):
    ax = Figure((6, 6)).add_subplot()
    assert Replay(game).draw(ax, time=time) is ax
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    x, y = ax.transData.transform(place).round().astype(int)
    return matplotlib.colors.to_hex(np.asarray(canvas.buffer_rgba())[-y, x] / 255)


def test_a_city_takes_its_winners_colour_when_it_is_won():
    assert colour_at(scripted(), 1, (3, 0)) == style.PAPER
    assert colour_at(scripted(), 6, (3, 0)) == style.colour(0)
    assert colour_at(scripted(), 10, (7, 4)) == style.PAPER
    assert colour_at(scripted(), None, (7, 4)) == style.colour(1)


def test_agents_stand_along_their_edges_and_the_legend_has_their_payoffs():
    ax = Replay(scripted(), policies=["_a", "b"]).draw(Figure().add_subplot(), time=1.5)
    badges = {t.get_text(): tuple(t.get_position()) for t in ax.texts if t.get_weight() == "bold"}
    assert badges == {"0": (1.5, 0), "1": (5.5, 0)}
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["seat 0, _a: payoff -3", "seat 1, b: payoff -4", "waited here"]


def test_a_frame_depends_only_on_the_game():
    renderer = Renderer("rgb_array")
    frames = [renderer.render(scripted(steps)) for steps in (0, 2, 3, 6, 2)]
    assert {(frame.shape, frame.dtype.name) for frame in frames} == {((560, 896, 3), "uint8")}
    assert len({frame.tobytes() for frame in frames}) == 4
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "lines.linewidth": 9}):
        assert np.array_equal(frames[3], Renderer("rgb_array").render(scripted()))


@pytest.mark.parametrize("make_env", [ctsp_env.parallel_env, ctsp_env.env])
def test_an_environment_that_has_rendered_can_be_copied(make_env):
    env = make_env(n_cities=6, render_mode="rgb_array")
    env.reset(seed=0)
    frame = env.render()
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert np.array_equal(twin.render(), frame)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a screen")
@pytest.mark.slow
def test_rendering_needs_no_screen_and_leaves_matplotlib_alone():
    script = """
import sys, ctsp_env
assert "matplotlib" not in sys.modules
import matplotlib
matplotlib.use("pdf")
settings = dict(matplotlib.rcParams)
for mode in ("rgb_array", "human"):
    assert "matplotlib.pyplot" not in sys.modules
    env = ctsp_env.parallel_env(render_mode=mode)
    env.reset(seed=0)
    env.render()
    env.close()
assert dict(matplotlib.rcParams) == settings
matplotlib.use("tkagg")
print("with no display")
env.render()
"""
    blind = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    done = subprocess.run([sys.executable, "-c", script], env=blind, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("no window could be opened") == 1
    assert all("agent_1: payoff 0" in part for part in done.stdout.split("with no display"))


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="xvfb-run is not on PATH")
@pytest.mark.slow
def test_a_window_shows_the_frames_and_may_be_closed():
    pytest.importorskip("tkinter")
    script = """
import ctsp_env
from matplotlib import pyplot
env = ctsp_env.parallel_env(render_mode="human")
env.reset(seed=0)
window = env._renderer._screen._manager.window
assert window.winfo_viewable() and not pyplot.get_fignums()
window.after(10, window.tk.call, window.protocol("WM_DELETE_WINDOW"))
for _ in range(3):
    env.render()
env.close()
"""
    command = ["xvfb-run", "--auto-servernum", sys.executable, "-c", script]
    tk = {**os.environ, "MPLBACKEND": "tkagg"}
    done = subprocess.run(command, env=tk, capture_output=True, text=True, timeout=180)
    assert (done.returncode, done.stdout) == (0, "")


def test_record_video_films_a_game(tmp_path):
    pytest.importorskip("moviepy")
    env = gymnasium.make("ctsp_env:CTSP-v0", n_cities=6, opponents="nn", render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    env.step(2)
    env.step(env.unwrapped.game.retire_action)
    assert len({frame.tobytes() for frame in env.recorded_frames}) == 3
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    assert video.stat().st_size > 1000


def test_each_kind_of_file_takes_any_name_as_text(tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr(picture, "_GIF_FRAMES", 4)
    replay = Replay(scripted(name=HOSTILE[2], city_names=HOSTILE), policies=HOSTILE[2:4])
    for name in ("game.gif", "game.PNG", "game.svg"):
        replay.save(tmp_path / name)
    with Image.open(tmp_path / "game.gif") as gif, Image.open(tmp_path / "game.PNG") as png:
        assert (gif.n_frames, gif.size, png.size) == (4, (896, 560), (1792, 1120))
    tags = {
        element.tag.partition("}")[2] for element in ElementTree.parse(tmp_path / "game.svg").iter()
    }
    assert "path" in tags
    assert not tags & {"script", "img", "b"}
    assert not recwarn.list


@pytest.mark.parametrize(
    "instance",
    [
        Instance(np.ones((3, 2)), homes=[0]),
        Instance([(0, 0), (1e-90, 0), (3e-90, 0)], homes=[0]),
        Instance([(1e99, 0), (1e99, 1), (1e99, 3)], homes=[0], cost_per_distance=0),
        Instance(distances=[[0, 1, 9], [5, 0, 0], [2, 7, 0]], homes=[0]),
    ],
)
def test_degenerate_maps_are_drawn(instance, tmp_path, recwarn):
    game = Game(instance)
    Replay(game).save(tmp_path / "start.gif")
    game.step({0: 1})
    game.step({0: 2})
    assert shows_seat(Renderer("rgb_array").render(game)[:, :580], 0)
    assert Replay(game)._repr_html_()
    assert not recwarn.list


def test_a_crowd_is_drawn():
    frame = Renderer("rgb_array").render(played(["nn"] * 64, 80))
    assert all(shows_seat(frame[:, :580], seat) for seat in range(8))


def shows_seat(frame, seat):
    return (frame == np.round(np.multiply(to_rgb(style.colour(seat)), 255))).all(axis=2).any()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Replay(ctsp_env.parallel_env()), "game must be a Game"),
        (lambda: Replay(scripted(), policies="ab"), "policies must be a list"),
        (lambda: Replay(scripted(), policies=["nn"]), "one for each seat"),
        (lambda: Replay(scripted(), policies=["nn", 3]), "policy must be a name"),
        (lambda: Replay(scripted()).save("game.mp4"), "path must end in one of .html"),
        (lambda: Replay(scripted()).draw(time=float("nan")), "time must be finite"),
        (lambda: Replay(scripted()).draw(Figure()), "ax must be"),
        (lambda: scripted().save("game.html"), "use Replay"),
        (lambda: scripted().save(None), "path must be"),
    ],
)
def test_a_bad_argument_is_named(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()


def test_a_game_is_written_as_a_pdf_whatever_usetex_is(tmp_path):
    Replay(scripted()).save(tmp_path / "plain.pdf")
    with matplotlib.rc_context({"text.usetex": True}):
        Replay(scripted()).save(tmp_path / "tex.pdf")
        ax = Replay(scripted()).draw(Figure(layout="constrained").add_subplot())
        ax.figure.savefig(tmp_path / "own.pdf")
    written = (tmp_path / "plain.pdf").read_bytes()
    assert written.startswith(b"%PDF")
    assert b"/Type3" not in written
    assert written == (tmp_path / "tex.pdf").read_bytes()
    key = [text.get_text() for text in ax.get_legend().get_texts()[2:]]
    assert key == ["way home", "wasted visit", "waited here"]


def test_a_trip_under_way_is_recorded_where_int_has_32_bits(monkeypatch):
    dtype, game = np.dtype, scripted(steps=2)
    with monkeypatch.context() as windows:
        windows.setattr(
            np, "dtype", lambda fields: dtype([(n, "i4" if t is int else t) for n, t in fields])
        )
        module = runpy.run_path(timeline.__file__)
    assert module["Timeline"](game).legs["last_tick"].max() == timeline.NEVER
