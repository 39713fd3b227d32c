import json

import pytest

from mrdg_cl.cli import main


@pytest.fixture
def cli(capsys):
    def call(*arguments, status=0):
        returned = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed.err if status else json.loads(printed.out) if "--json" in arguments else printed.out

    return call
