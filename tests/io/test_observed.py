"""Observed SEG-Y traces, matched to a case by their headers."""

import numpy as np
import pytest
import segyio

import mrdg_cl as mr
from mrdg_cl.io.observed import read_observed

FIELD = segyio.TraceField
SOURCES = np.repeat([100, 300], 3)
RECEIVERS = np.tile([600, 700, 900], 2)
TRACES = np.arange(6 * 8, dtype="f4").reshape(6, 8)


@pytest.fixture
def read(tmp_path):
    def write_and_read(headers, order=range(6), receivers=((600, 10), (700, 10), (900, 10)), files=1):
        paths = [tmp_path / f"{number}.sgy" for number in range(files)]
        for path, rows in zip(paths, np.array_split(list(order), files)):
            segyio.tools.from_array2D(str(path), TRACES[rows], dt=4000)
            with segyio.open(path, "r+", ignore_geometry=True) as file:
                for place, row in enumerate(rows):
                    own = {key: round(np.broadcast_to(values, 6)[row]) for key, values in headers.items()}
                    file.header[place] = {FIELD.offset: 0, **own}
        problem = mr.WaveProblem([(0, 1000), (0, 500)], t_end=0.02, receivers=mr.Receivers(receivers, 0.004))
        shots = [problem.with_source(mr.PointSource([x, 50], "t")) for x in (100, 300)]
        return np.concatenate(read_observed(paths, shots, "m"))

    return write_and_read


OWN = {FIELD.SourceX: SOURCES, FIELD.GroupX: RECEIVERS}
# A line with a bearing of about 37 degrees on a map, in decimetres.
ON_MAP = {
    FIELD.SourceGroupScalar: -10,
    FIELD.SourceX: 5e6 + 6 * SOURCES,
    FIELD.SourceY: 6e7 + 8 * SOURCES,
    FIELD.GroupX: 5e6 + 6 * RECEIVERS,
    FIELD.GroupY: 6e7 + 8 * RECEIVERS,
}


@pytest.mark.parametrize("headers", [{}, OWN, ON_MAP, OWN | {FIELD.ReceiverGroupElevation: 250, FIELD.GroupY: 10}])
def test_traces_in_order_are_taken_in_silence(headers, read):
    assert np.array_equal(read(headers), TRACES[:, :6])


@pytest.mark.parametrize(("order", "files"), [([0, 3, 1, 4, 2, 5], 1), ([3, 4, 5, 0, 1, 2], 2)])
def test_traces_in_another_order_are_sorted(order, files, read):
    with pytest.warns(UserWarning, match="matched by their coordinates"):
        assert np.array_equal(read(OWN, order, files=files), TRACES[:, :6])


def test_only_the_receivers_of_the_case_are_taken(read):
    with pytest.warns(UserWarning, match="matched by their coordinates"):
        assert np.array_equal(read(OWN, receivers=[(900, 10), (600, 10)]), TRACES[[2, 0, 5, 3], :6])
    with pytest.raises(mr.InputError, match="of 2 traces"):
        read(OWN, receivers=[(900, 10), (650, 10)])


@pytest.mark.parametrize("sign", [-1, 1])
def test_receivers_in_a_well_are_told_apart_by_depth(sign, read):
    headers = OWN | {FIELD.GroupX: 600, FIELD.ReceiverGroupElevation: sign * np.tile([100, 200, 300], 2)}
    well = [(600, 100), (600, 200), (600, 300)]
    assert np.array_equal(read(headers, receivers=well), TRACES[:, :6])
    with pytest.warns(UserWarning, match="matched by their coordinates"):
        assert np.array_equal(read(headers, [2, 1, 0, 5, 4, 3], well), TRACES[:, :6])


@pytest.mark.parametrize(
    ("headers", "order"), [(ON_MAP, [0, 1, 2, 4, 3, 5]), (OWN | {FIELD.SourceX: SOURCES + 30}, range(6))]
)
def test_traces_that_lie_elsewhere_draw_a_warning(headers, order, read):
    with pytest.warns(UserWarning, match="No shift or rotation"):
        read(headers, order)


def test_each_trace_has_its_own_delay_and_interval(read):
    late = np.arange(6) > 2
    early = read(OWN | {FIELD.DelayRecordingTime: -8 * late})
    assert np.array_equal(early, [*TRACES[:3, :6], *TRACES[3:, 2:]])
    with pytest.raises(mr.InputError, match="Trace 4 .* starts at 100 ms"):
        read(OWN | {FIELD.DelayRecordingTime: 100 * late})
    with pytest.raises(mr.InputError, match="Trace 4 .* starts at -0.8 ms"):
        read(OWN | {FIELD.DelayRecordingTime: -8 * late, FIELD.ScalarTraceHeader: -10})
    with pytest.raises(mr.InputError, match="Trace 4 .* every 0.002 s"):
        read(OWN | {FIELD.TRACE_SAMPLE_INTERVAL: 4000 - 2000 * late})


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        (OWN | {FIELD.SourceDepth: 50, FIELD.ReceiverGroupElevation: -250}, r"depths \[50.0, 250.0\]"),
        (OWN | {FIELD.SourceDepth: 20}, r"depths \[20.0, 0.0\]"),
        ({FIELD.TraceIdentificationCode: [1, 2, 1, 1, 1, 1]}, "Trace 2 .* dead"),
        ({FIELD.TraceNumber: [1, 2, 3, 3, 2, 1]}, "Trace 5 .* channel number 2 after 3"),
        ({FIELD.LagTimeA: 40}, "lag time of 40 ms"),
    ],
)
def test_headers_that_cast_doubt_on_a_trace_draw_a_warning(headers, message, read):
    with pytest.warns(UserWarning, match=message):
        read(headers)


@pytest.mark.parametrize(
    "headers",
    [
        OWN | {FIELD.SourceDepth: 50, FIELD.SourceSurfaceElevation: 300, FIELD.ReceiverGroupElevation: 290},
        OWN | {FIELD.TraceNumber: [3, 2, 1] * 2},
        {FIELD.offset: RECEIVERS - SOURCES, FIELD.TraceNumber: [3, 2, 1] * 2},
        {FIELD.TraceNumber: [1, 2, 3] * 2},
    ],
)
def test_another_datum_or_numbering_is_no_fault(headers, read):
    assert np.array_equal(read(headers), TRACES[:, :6])
