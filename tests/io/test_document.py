"""Settings from the command line, applied to a case's document."""

import pytest

import mrdg_cl as mr
from mrdg_cl.io.document import apply_settings


def test_a_setting_replaces_one_entry_of_a_nested_list():
    document = {"method": {"cells": [4, [0, 5, 20]]}}
    apply_settings(document, ["method.cells.1.1=10", "method.cells.0=8"])
    assert document == {"method": {"cells": [8, [0, 10, 20]]}}


@pytest.mark.parametrize("setting", ["method.cells.2=1", "method.cells.9.1=1", "method.cells.0.0=1"])
def test_a_setting_beyond_a_list_is_refused(setting):
    with pytest.raises(mr.InputError, match="count from 0"):
        apply_settings({"method": {"cells": [4, [0, 5, 20]]}}, [setting])
