"""A policy in a .py file plays its own code and data, whatever else has been loaded."""

import sys

import pytest

from ctsp_agents import make


@pytest.fixture
def versions(tmp_path, monkeypatch):
    """Writes the folders 2 and 3, with {action} filled in, and returns their policy files."""
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def write(top, move, files):
        agent = f"{top}\nclass Agent:\n    def act(self, game, seat):\n        {move}\n"
        for action in (2, 3):
            for name, text in {"agent.py": agent, **files}.items():
                path = tmp_path / str(action) / name.format(action=action)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text.format(action=action))
        return [tmp_path / str(action) / "agent.py" for action in (2, 3)]

    yield write
    for name in [name for name in sys.modules if name.startswith("beside")]:
        del sys.modules[name]


def test_copies_of_a_file_each_read_their_own_folder(versions):
    move = "return int(Path(__file__).with_name('weights').read_text())"
    files = versions("from pathlib import Path", move, {"weights": "{action}"})
    assert [make(file).act(None, 0) for file in files] == [2, 3]


def test_neighbours_of_different_names_are_imported(versions):
    modules = {"beside{action}.py": "MOVE = {action}", "random.py": "", "numpy.py": ""}
    files = versions("import numpy, random, beside{action} as b", "return b.MOVE", modules)
    assert [make(file).act(None, 0) for file in files] == [2, 3]


@pytest.mark.parametrize(
    ("top", "move", "module"),
    [
        ("import beside", "return beside.MOVE", "beside.py"),
        ("from beside import MOVE", "return MOVE", "beside/__init__.py"),
        ("from beside import net", "return net.MOVE", "beside/net.py"),
        ("", "import beside; return beside.MOVE", "beside.py"),
        ("from beside{action} import MOVE", "return MOVE", "beside.py"),
    ],
)
def test_a_file_that_would_get_another_folders_module_is_refused(versions, top, move, module):
    modules = {module: "MOVE = {action}", "beside{action}.py": "from beside import MOVE"}
    first, second = versions(top, move, modules)
    policy = make(first)
    with pytest.raises(ValueError, match=r"imports beside.*rename one"):
        make(second)
    assert policy.act(None, 0) == 2
