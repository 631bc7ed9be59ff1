import json

import pytest

from dlsdc_gym import InputError
from dlsdc_gym.cli import main


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def save(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def inspect(capsys):
    """Run `dlsdc inspect --json` on a file, and give the object. A refusal raises its InputError."""

    def run(path, *flags):
        status = main(["inspect", str(path), "--json", *flags])
        out, err = capsys.readouterr()
        if status:
            raise InputError(err)
        return json.loads(out)

    return run
