"""SEG-Y against revision 1 of the standard, byte by byte, and against two readers."""

import struct

import numpy as np
import pytest
import segyio
from helpers import slow

from mrdg_cl.io.traces import write_segy
from mrdg_cl.wave.run.solution import Traces


def written(path, count):
    values = np.random.default_rng(0).standard_normal((count, 7))
    positions = np.linspace([6712345.25, 20], [6714341, 30], count)
    write_segy(path, Traces(np.arange(7) * 0.004, values, positions, np.array([[6712400, 5]])), 0.004, shot=9)
    return values.astype(np.float32)


@pytest.mark.parametrize("count", [3, slow(40_000)])
def test_the_mandatory_fields(count, tmp_path):
    written(path := tmp_path / "shot.sgy", count)
    data = path.read_bytes()

    def at(byte, kind="h"):
        return struct.unpack_from(f">{kind}", data, byte - 1)[0]

    cards = [data[start : start + 80].decode("cp037").rstrip() for start in range(0, 3200, 80)]
    assert [card[:3] for card in cards] == [f"C{number:2}" for number in range(1, 41)]
    assert cards[-2:] == ["C39 SEG Y REV1", "C40 END TEXTUAL HEADER"]
    # Traces and auxiliary ones, interval, samples, format, fold, sorting, metres, revision, fixed length, extensions.
    of_file = {3213: min(count, 32767), 3215: 0, 3217: 4000, 3221: 7, 3225: 5, 3227: 1, 3229: 1, 3255: 1}
    of_file |= {3501: 0x0100, 3503: 1, 3505: 0}
    assert {byte: at(byte) for byte in of_file} == of_file
    last = len(data) - 240 - 4 * 7
    assert last == 3600 + (count - 1) * (240 + 4 * 7)
    assert [at(last + byte, "i") for byte in (1, 5, 9, 13, 37)] == [count, count, 9, count, 1941]
    assert [at(last + byte) for byte in (29, 89, 115, 117)] == [1, 1, 7, 4000]


def test_obspy_and_segyio_read_it_back(tmp_path):
    import obspy

    values = written(path := tmp_path / "shot.sgy", 3)
    stream = obspy.read(path, unpack_trace_headers=True)
    assert np.array_equal([trace.data for trace in stream], values)
    header = stream[0].stats.segy.trace_header
    assert (stream[0].stats.delta, header.group_coordinate_x / -header.scalar_to_be_applied_to_all_coordinates) == (
        0.004,
        6712345.25,
    )
    with segyio.open(path, ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], values)
