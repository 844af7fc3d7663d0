import pytest

from ctsp_env import Instance


@pytest.fixture
def write(tmp_path):
    def write(contents, name="map.txt"):
        path = tmp_path / name
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return path

    return write


@pytest.fixture
def load(write):
    return lambda contents, name="map.txt", **options: Instance.load(
        write(contents, name), **options
    )
