"""Stations and wavelets, as people and programs save them."""

from contextlib import suppress

import numpy as np
import pytest
from helpers import mutations
from hypothesis import given, settings
from hypothesis import strategies as st

import mrdg_cl as mr
from mrdg_cl.io.tables.points import read_points
from mrdg_cl.io.tables.signals import read_signal
from mrdg_cl.io.tables.table import read_table

STATIONS = [[100.5, 20], [200, 30], [900, 40]]


def rows(pattern):
    return "".join(pattern.format(x=x, z=z, n=n, a="ABC"[n], km=x / 1000) + "\n" for n, (x, z) in enumerate(STATIONS))


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.txt"

    def read(text, **options):
        path.write_text(text, encoding="utf-8")
        return read_table(path, **options)

    read.path = path
    return read


READ = [
    (rows("{x} {z}"), None),
    ("# depth x\n" + rows("{z} {x}"), None),
    ("# Columns: depth [m], x [km]\n# surveyed in May\n" + rows("{z} {km}"), None),
    ("depth,x\nm,km\n" + rows("{z},{km}"), None),
    ("name depth x\n(m) (km)\n" + rows("{a} {z} {km}"), "ABC"),
    ("depth (m)  x (m)\n" + rows("{z} {x}"), None),
    ("z_m;x_km\n" + rows("{z};{km}").replace(".", ","), None),
    ("depth,x\nbelow sea level,along line\n" + rows("{z},{x}"), None),
    ("ReceiverDepth\tReceiverX\n" + rows("{z}\t{x}"), None),
    ("Line 7, positions in km\n\nx,z (m)\n" + rows("{km},{z}"), None),
    ("id,offset,depth\n" + rows("1{n},{x},{z}"), ["10", "11", "12"]),
    (",0,1\n" + rows("{n},{x},{z}"), None),
    ('"z" "x"\n' + rows('"{n}" {z} {x}'), None),
    (rows("{n} {x} {z}"), "012"),
    ("3\n" + rows("{x} {z}"), None),
    (rows("S{a} AA {x} {z} 0.0 0.0"), ["SA", "SB", "SC"]),
    (rows("{a} {x} {z}"), "ABC"),
    ("North Hill 100.5 20\nBay 200 30 very noisy\nC 900 40\n", ["North Hill", "Bay", "C"]),
    ("station,x,z\n001,100.5,20\n1E5,200,30\nA3,900,40\n", ["001", "1E5", "A3"]),
    ("101,100.5,20\n102,200,30\nA3,900,40\n", ["101", "102", "A3"]),
    ('name,x,z,note\nA,100.5,20,\nB,200,30\nC,900,40,"noisy; see #4, 5"\n', "ABC"),
    ("x,z,gain\n100.5,20,2\n200,30\n900,40,\n", None),
    ("name,x,z\n" + rows("{a},{x},{z}") + "Total,1200.5,90\nMean,400.17,30\nEnd of file\n", "ABC"),
    ("name,x,z\n" + rows("{a},{x},{z}") + ",1200.5,90\n", "ABC"),
    ("name,x,z\nA,100.5,20\nname,x,z\nB,200,30\nMin,900,40\n", ["A", "B", "Min"]),
    ("x_km_,Depth_m_\n" + rows("{km},{z}"), None),
    ('"x..km.","z..m."\n' + rows("{km},{z}"), None),
    ("x,z,unit\n0.1005,0.02,km\n0.2,0.03,km\n0.9,0.04,km\n", None),
    ("0.1005 km 0.02 km\n0.2 km 0.03 km\n0.9 km 0.04 km\n", None),
    ("x,z\n0.1005,0.02\n0.2,0.03\n0.9,0.04\nNote: coordinates in km\n", None),
    ("name,x,z\n" + rows("{a},{x},{z}") + "mean,400.17,30\nstd,435.7,10\n", "ABC"),
    ("name,x,z\n" + rows("{a},{x},{z}") + ",400.17,30\n", "ABC"),
    (",x,z\nstation,,\n" + rows("{a},{x},{z}"), "ABC"),
    ("| z | x |\n|---|---|\n" + rows("| {z} | {x} |"), None),
]


@pytest.mark.parametrize(("text", "names"), READ)
def test_stations_are_understood(table, text, names):
    points, found = read_points(table(text), 2, "m")
    np.testing.assert_allclose(points, STATIONS, strict=True)
    assert found == (names and list(names))


@pytest.mark.parametrize(
    ("text", "message", "settled"),
    [
        ("0,1\n" + rows("{x},{z}"), "header = true", {"header": True}),
        ("# depths first, then x: depth before x\n" + rows("{z} {x}"), "another order", {"columns": ["depth", "x"]}),
        ("x,elevation\n" + rows("{x},{z}"), "headed 'elevation'", {"columns": ["x", "z"]}),
        (rows("{km} 0 {z}"), "3 could be", {"columns": ["x (km)", "-", "z"]}),
        ("x,y,z\n" + rows("{x},0,{z}"), "columns =", {"columns": ["x", "-", "z"]}),
        ("# x z (km)\n" + rows("{km} {z}"), "only some", {"columns": ["x (km)", "z (m)"]}),
        ("3 2\n" + rows("{x} {z}"), "size of the table", {"header": True}),
        ("x,100,1500\nz,50,60\n", "Transpose", None),
        ("id,offset\n" + rows("{n},{x}"), "1 could be", None),
        ("x (deg),z\n" + rows("{x},{z}"), "'deg'", None),
        ("name,x,z\nD,,\n" + rows("{a},{x},{z}"), "line 2", None),
        ("name,x,z\n" + rows("{a},{x},{z}") + "D,,\n", "line 5", None),
        ("A 1O0 20\n" + rows("{a} {x} {z}"), "line 1: '1O0'", None),
        (rows("{a},{x},{z}") + "Total,5,5\n", "not the sum", None),
    ],
)
def test_what_is_unclear_is_refused_with_the_setting_that_settles_it(table, text, message, settled):
    with pytest.raises(mr.InputError, match=message):
        read_points(table(text), 2, "m")
    if settled:
        np.testing.assert_allclose(read_points(table(text, **settled), 2, "m")[0], STATIONS)


@pytest.mark.parametrize(
    ("text", "interval"),
    [
        ("time (ms),amplitude\n0,0\n4,1\n8,-0.5\n", None),
        ("tms amp\n0 0\n4 1\n8 -0.5\n", None),
        ("# amplitude t_ms\n0 0\n1 4\n-0.5 8\n", None),
        ("t,p\n\u00b5s,\n0,0\n4000,1\n8000,-0.5\n", None),
        ("# times in milliseconds, from the start\n0 0\n4 1\n8 -0.5\n", None),
        (",time,value [Pa]\n0,0,0\n1,0.004,1\n2,0.008,-0.5\n", None),
        ("0\n1\n-0.5\n", 0.004),
        ("sample,amplitude\n1,0\n2,1\n3,-0.5\n", 0.004),
        (",0\n0,0.0\n1,1.0\n2,-0.5\n", 0.004),
        ("0 1 -0.5\n", 0.004),
    ],
)
def test_wavelets_are_understood(table, text, interval):
    wavelet = read_signal(table(text), interval)
    np.testing.assert_allclose([wavelet.times, wavelet.values], [[0, 0.004, 0.008], [0, 1, -0.5]])


@pytest.mark.parametrize("text", ["0\n0\n1\n-0.5\n", "0\n0.0\n1.0\n-0.5\n"])
def test_a_lone_zero_may_be_a_header(table, text):
    with pytest.raises(mr.InputError, match="header = true"):
        read_signal(table(text), 0.004)
    assert read_signal(table(text, header=True), 0.004).values.tolist() == [0, 1, -0.5]


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(2, 9999), st.integers(2, 999)), min_size=1, max_size=6),
    st.sampled_from([",", ", ", ";", "\t", " ", "   "]),
    st.permutations(["name", "x", "depth", "note"]),
    st.sampled_from(["{}\n", "# {}\n", "Survey of 2024\n\n{}\n", "% {}\n# made by hand\n"]),
    st.sampled_from([("", 1), (" (km)", 1000), ("[ft]", 0.3048), ("_m", 1)]),
    st.sampled_from(["", "\n\n", "# the end\n", "End of file\n"]),
)
def test_an_ordinary_table_gives_the_right_values_or_an_error(table, points, delimiter, order, header, unit, footer):
    cells = [{"name": f"S{n}", "x": x / 8, "depth": z, "note": "ok"} for n, (x, z) in enumerate(points)]
    text = header.format(delimiter.join(name + unit[0] * (name == "x") for name in order))
    text += "".join(delimiter.join(str(row[name]) for name in order) + "\n" for row in cells) + footer
    try:
        found = read_points(table(text), 2, "m")[0]
    except mr.InputError:
        is_plain = delimiter == "," and unit[1] == 1 and footer != "End of file\n"
        assert not is_plain
    else:
        np.testing.assert_allclose(found, np.array(points) * [unit[1] / 8, 1], strict=True)


@pytest.mark.filterwarnings("ignore:axes =")
# The reader lets this through from NumPy when it tries a footer as the standard deviation of a single row.
@pytest.mark.filterwarnings("ignore:Degrees of freedom <= 0:RuntimeWarning")
@settings(max_examples=600)
@given(st.sampled_from([text for text, _ in READ]), st.data())
def test_a_damaged_table_gives_numbers_or_an_error(table, text, data):
    text = data.draw(mutations(text))
    for read in (
        lambda: read_points(table(text), 2, "m")[0],
        lambda: read_signal(table(text), None).values,
        lambda: mr.read_model(table.path, spacing=1, axes=["x", "z"]).values,
    ):
        with suppress(mr.InputError):
            assert np.isfinite(read()).all()


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 0", ""])
def test_a_first_sample_with_a_slip_is_not_taken_for_a_header(table, cell):
    with pytest.raises(mr.InputError, match="line 2"):
        read_signal(table(f"time,amplitude\n{cell},0.25\n4,1\n8,-0.5\n"), None)
