"""Which entries of a file describe its model, and what is refused because it is unclear."""

import h5py
import netCDF4
import numpy as np
import pytest
import segyio
import xarray as xr

import mrdg_cl as mr
from mrdg_cl.io.tables.points import read_points
from mrdg_cl.io.tables.table import read_table

X, Z = 100 + 20.0 * np.arange(7), 10.0 * np.arange(5)
VP = 1500 + 8.0 * np.arange(7)[:, None] + 200 * np.arange(5)
AXES = ["x1", "depth"]
OWN = {"vp": VP, "dx": 20, "dz": 10, "ox": 100}
COARSE = VP[::2, ::2]


@pytest.fixture(params=["npz", "h5"])
def read(request, tmp_path):
    def write_and_read(entries, **keys):
        path = tmp_path / f"model.{request.param}"
        if request.param == "npz":
            np.savez(path, **entries)
        else:
            with h5py.File(path, "w") as file:
                file.update(entries)
        return mr.read_model(path, **{"axes": AXES, **keys})

    return write_and_read


def assert_right(model):
    np.testing.assert_allclose(model.values, VP, rtol=1e-6, strict=True)
    np.testing.assert_allclose([model.spacing, model.origin], [[20, 10], [100, 0]], atol=1e-9)


def in_group(group, entries):
    return {f"{group}/{name}": value for name, value in entries.items()}


CLEAR = {
    "two groups": (in_group("a", OWN) | in_group("b", {"v2": COARSE, "dx": 40, "dz": 20, "oz": 5}), {}),
    "a group's own spacing": (in_group("a", OWN) | {"dx": 40, "dz": 20}, {}),
    "a grid's group": ({"model/vp": VP, "grid/x": X, "grid/z": Z, "receivers/x": X / 2}, {"axes": None}),
    "a workspace": (OWN | {"h": 1.0, "d": 300.0, "x0": 150.0, "xs": np.linspace(110, 170, 7)}, {}),
    "receivers": (OWN | {"xr": X + 5, "rec_z": np.full(7, 10.0), "z": np.full(7, 10.0)}, {}),
    "named after the model": (
        {"vp": COARSE, "dx": 40, "dz": 20, "vp_fine": VP, "dx_fine": 20, "dz_fine": 10, "ox": 100},
        {"variable": "vp_fine"},
    ),
    "a coarser copy": (OWN | {"vp_coarse": COARSE}, {}),
    "an origin beside dx": ({"vp": VP, "dx": 20, "dz": 10, "origin": [100, 0]}, {}),
    "x0 beside spacing": ({"vp": VP, "spacing": [20, 10], "x0": 100, "z0": 0}, {}),
    "an origin alone": ({"vp": VP, "origin": [100, 0]}, {"spacing": [20, 10]}),
    "a section's dy": (OWN | {"dy": 50, "oy": 500}, {}),
    "units of spacings": ({**OWN, "dx": 0.02, "ox": 0.1, "x_units": "km"}, {}),
    "units in a sentence": ({**OWN, "vp": VP / 1000, "units": "speed in km/s, distance in m"}, {}),
    "the density's units": (OWN | {"rho": 0 * VP + 2, "units": "g/cm3"}, {}),
    "Julia's order": ({"m": VP.T, "n": [7, 5], "d": [20, 10], "o": [100, 0]}, {"axes": AXES[::-1]}),
    "heights": ({"vp": VP[:, ::-1], "x": X, "elevation": -Z[::-1]}, {}),
    "the lowest of falling coordinates": ({"vp": VP[::-1], "dx": -20, "dz": 10, "xmin": 100}, {}),
    "feet per second": ({"vp_fps": VP / 0.3048, "x_feet": X / 0.3048, "z_uom": "ft", "z": Z / 0.3048}, {}),
    "feet in a name": ({"vp_fts": VP / 0.3048, "x": X, "z": Z}, {}),
    "feet in descriptions": (
        {"vp": VP / 0.3048, "vp_long_name": "Vp in ft/s", "x_m": X, "z": Z / 0.3048, "z_long_name": "Depth (ft)"},
        {},
    ),
    "descriptions without units": (OWN | {"vp_long_name": "velocity maps (smoothed), converted from ft/s"}, {}),
    "a datum in the unit": ({"vp": VP, "x": X, "z": Z, "z_units": "m below sea level"}, {}),
    "heights by their unit": ({"vp": VP, "x": X, "z": -Z, "z_units": "m above sea level"}, {}),
    "heights by their description": ({"vp": VP, "x": X, "z": -Z, "z_standard_name": "altitude"}, {}),
    "heights by the array": (OWN | {"vp": VP[:, ::-1], "oz": -40, "vp_positive": "up"}, {}),
    "heights by their label": (OWN | {"vp": VP[:, ::-1], "oz": -40, "vp_dims": "x, elevation"}, {}),
    "heights beside dz": (OWN | {"elevation": -Z}, {}),
    "heights by the user": ({"vp": VP, "x": X, "z": -Z}, {"axes": ["x1", "-depth"]}),
    "depths beside a flag": ({"vp": VP, "x": X, "depth": Z, "positive": "up"}, {}),
    "an image": (OWN | {"vp": VP.T, "dims": "height, width"}, {"axes": AXES[::-1]}),
    "the edges of cells": (OWN | {"ox": 90, "xmax": 230, "registration": "cell"}, {}),
    "the centres of cells": (OWN | {"xmax": 220, "registration": "cell"}, {}),
    "falling centres": ({"vp": VP[:, ::-1], "dx": 20, "dz": 10, "xc": X, "zc": Z[::-1]}, {}),
    "vectors of edges": ({"vp": VP.T, "x": np.arange(90, 231, 20), "z": np.arange(-5, 46, 10)}, {"axes": None}),
    "a line of shots": ({"vp": VP, "dx": 20, "dz": 10, "x0": 100, "xs": X + 10, "zs": 0 * X + 5}, {}),
    "a grid called xs and zs": ({"vp": VP, "dx": 20, "dz": 10, "xs": X, "zs": Z}, {}),
    "counts": (OWN | {"vp": VP.T, "nx": 7, "nz": 5}, {"axes": None}),
    "labels": (OWN | {"vp": VP.T, "vp_axes": "z,x"}, {"axes": None}),
    "integers beside parameters": (OWN | {"vp": VP.astype(int), "slope": 0.5, "offset": 300}, {}),
    "a larger array": ({"vp": VP, "x": X, "z": Z, "shots": np.ones((2, 3, 4))}, {"axes": None}),
}


@pytest.mark.parametrize("name", CLEAR)
def test_what_clearly_describes_the_model_is_taken(name, read):
    entries, keys = CLEAR[name]
    assert_right(read(entries, **keys))


SPACING, ORIGIN = {"spacing": [20, 10]}, {"origin": [100, 0]}
UNCLEAR = [
    (OWN | {"spacing": [30, 10]}, "two spacings.*Set spacing", SPACING),
    ({"vp": VP, "h": 1, "d": 300, "ox": 100}, "two spacings.*Set spacing", SPACING),
    (OWN | {"origin": [0, 0]}, "two origins.*Set origin", ORIGIN),
    ({"vp": VP, "dx": 20, "dz": 10, "origin": [100, 0, 0]}, "3 number.*Set origin", ORIGIN),
    ({"vp": VP, "ox": 100, "window/dx": 3, "window/dz": 3}, "another group.*Set spacing", SPACING | ORIGIN),
    ({"v1": COARSE, "vel_1": COARSE, **OWN, "v": COARSE[:3]}, "may belong to.*Set spacing", SPACING),
    (OWN | {"x": X**2}, "not evenly spaced.*set spacing and origin", SPACING | ORIGIN),
    (OWN | {"units": "furlongs"}, "no known unit.*Set units", {"units": "m/s"}),
    (OWN | {"units": "m/s, ft/s"}, "ft/s and in m/s.*Set units", {"units": "m/s"}),
    (OWN | {"scale_factor": 2.0}, "scale_factor.*Set units", {"units": "m/s"}),
    ({**OWN, "dx": 20 / 0.3048, "dx_units": "ft"}, "without a unit. Set spacing_unit", {"spacing_unit": "m"}),
    ({"vp": VP, "dx": 20, "dz": 10, "offset": X - 160}, "shots or traces.*Set origin", ORIGIN),
    (OWN | {"vp": VP.astype(int), "scale": 0.1}, "'scale' = 0.1.*set units = '-'", {"units": "-"}),
    (OWN | {"vp_long_name": "Vp (kft/s)"}, "no known unit.*Set units", {"units": "m/s"}),
    ({"vp": VP, "x": X, "z": Z, "z_units": "fathoms"}, "set spacing and origin", SPACING | ORIGIN),
    ({"m0": (1000 / VP) ** 2, "d": [20, 10], "o": [100, 0]}, "squared slowness.*Set units", {"units": "s2/km2"}),
]


@pytest.mark.parametrize(("entries", "message", "keys"), UNCLEAR)
def test_what_is_unclear_is_refused_until_its_key_settles_it(entries, message, keys, read):
    variable = {"variable": "vp"} if "vp" in entries else {}
    with pytest.raises(mr.InputError, match=message):
        read(entries, **variable)
    assert_right(read(entries, **variable, **keys))


@pytest.mark.parametrize(
    ("entries", "message", "keys"),
    [
        ({"vp": VP, "x": X / 0.3048, "z": Z / 0.3048, "units": "feet"}, "no unit for its speeds", {"units": "m/s"}),
        (OWN | {"xmax": 240}, "edge of its cell.*Set origin", ORIGIN),
        (OWN | {"registration": "pixel"}, "edge of its cell.*Set origin", ORIGIN),
        (OWN | {"vp_scale": 2.0}, "may scale", {"units": "-"}),
    ],
)
def test_what_may_be_misread_draws_a_warning_until_its_key_settles_it(entries, message, keys, read):
    with pytest.warns(UserWarning, match=message):
        assert_right(read(entries))
    assert_right(read(entries, **keys))


def test_an_extent_asks_for_the_origin_unless_that_is_zero_or_stated(read):
    unplaced = {"vp": VP, "dx": 20, "dz": 10}
    with pytest.raises(mr.InputError, match=r"'extent'.*Set origin"):
        read(unplaced | {"extent": [100, 220, 40, 0]})
    assert_right(read(unplaced | {"extent": [100, 220, 40, 0]}, **ORIGIN))
    assert_right(read(OWN | {"extent": [100, 220, 40, 0]}))
    assert read(unplaced | {"extent": [0, 120, 40, 0]}).origin.tolist() == [0, 0]


def test_labels_that_contradict_the_coordinates_are_refused(read):
    with pytest.raises(mr.InputError, match="Set axes"):
        read({"vp": VP, "x": X, "z": Z, "vp_dims": "z x"}, axes=None)


def test_unmarked_heights_are_refused_with_the_key_that_turns_them_over(read):
    with pytest.raises(mr.InputError, match="'-depth' in axes"):
        mr.WaveProblem([(100, 220), (0, 40)], c=read({"vp": VP, "x": X, "z": -Z}))


def test_coordinates_that_number_the_samples_give_way():
    numbered = xr.DataArray(VP, {"x": np.arange(7), "z": np.arange(5)}, ("x", "z"))
    assert_right(mr.read_model(numbered.assign_coords(distance=("x", X), depth=("z", Z), elevation=("x", X / 50))))
    assert_right(mr.read_model(numbered.assign_attrs(dx=20, dz=10, ox=100)))
    assert mr.read_model(numbered).spacing.tolist() == [1, 1]
    with pytest.raises(mr.InputError, match="steps of 1.*Set spacing"):
        mr.read_model(numbered[2:].assign_attrs(dx=20, dz=10))
    with pytest.raises(mr.InputError, match="not evenly spaced"):
        mr.read_model(numbered.assign_coords(depth=("z", Z**2)))
    line = xr.DataArray(VP, {"cdp": 1001 + 2 * np.arange(7), "z": Z}, ("cdp", "z"))
    assert_right(mr.read_model(line.assign_coords(cdp_x=("cdp", X))))
    for unplaced in (line, line.assign_coords(cdp_x=("cdp", 0.6 * X), cdp_y=("cdp", 0.8 * X))):
        with pytest.raises(mr.InputError, match="only number the samples. Set spacing"):
            mr.read_model(unplaced, axes=AXES)


def test_a_section_whose_traces_run_backwards(tmp_path):
    path = tmp_path / "model.sgy"
    segyio.tools.from_array2D(str(path), VP[::-1].astype("f4"))
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for trace, x in enumerate(X[::-1]):
            file.header[trace] = {segyio.TraceField.CDP_X: int(10 * x), segyio.TraceField.SourceGroupScalar: -10}
    assert_right(mr.read_model(path, **SPACING, **ORIGIN))
    assert_right(mr.read_model(path, **SPACING, **ORIGIN, axes=["-x1", "depth"]))
    with pytest.warns(UserWarning, match="CDP_X .* falls from 220 to 100"):
        mr.read_model(path, **SPACING)
    assert np.array_equal(mr.read_model(path, **SPACING, axes=AXES).values, VP[::-1])
    turned = mr.read_model(path, **SPACING, axes=["-x1", "depth"])
    assert np.array_equal(turned.values, VP) and not turned.origin.any()


def test_an_origin_is_not_lost_in_silence(read):
    with pytest.warns(UserWarning, match="starts an axis at 100.*Set origin"):
        assert read(OWN, spacing=5).origin.tolist() == [0, 0]
    assert read({"vp": VP, "x": np.arange(1, 8), "z": np.arange(1, 6)}, spacing=5).origin.tolist() == [0, 0]


def test_heights_become_depths_only_on_request(read):
    entries = {"vp": VP, "x": X, "z": -Z, "z_positive": "Up"}
    with pytest.raises(mr.InputError, match="points up"):
        read(entries, axes=None)
    assert_right(read(entries))
    assert_right(read(entries, **ORIGIN))
    kept = read(entries, axes=["x1", "elevation"])
    assert (kept(100.0, 0.0), kept(100.0, -40.0)) == (1500, 2300)
    with pytest.warns(UserWarning, match="points up"):
        assert np.array_equal(read(entries, axes=["x1", "x2"]).values, kept.values)
    with pytest.warns(UserWarning, match="upside down"):
        read({"vp": VP, "x": X, "z": -Z}, **ORIGIN)


@pytest.mark.parametrize("attributes", [{}, {"missing_value": np.int16(5)}, {"valid_range": np.int16([10, 9000])}])
def test_missing_samples_in_packed_netcdf_are_refused(attributes, tmp_path):
    with netCDF4.Dataset(tmp_path / "model.nc", "w") as file:
        file.createDimension("x", 3)
        model = file.createVariable("vp", "i2", ("x",))
        model[:2] = [1000, 5]  # the last is never written
        if attributes:
            model[2] = 1000
        model.setncatts(attributes | {"scale_factor": 0.01, "add_offset": 2000.0})
    with pytest.raises(mr.InputError, match="1 NaN"):
        mr.read_model(tmp_path / "model.nc", spacing=1)


@pytest.mark.parametrize("label", ["label1=Midpoint", "label1=Y", ""])
def test_one_label_orients_a_madagascar_file(label, tmp_path):
    header = f'in="stdin" n1=7 d1=20 o1=100 {label} n2=5 d2=10 label2=Depth\n\x0c\x0c\x04'
    (tmp_path / "model.rsf").write_bytes(header.encode() + VP.T.astype("<f4").tobytes())
    assert_right(mr.read_model(tmp_path / "model.rsf"))


@pytest.mark.parametrize("order", "<>")
def test_seismic_unix_with_a_count_that_fits_both_byte_orders(order, tmp_path):
    trace = np.linspace(1500, 3000, 257).astype(f"{order}f4")
    (tmp_path / "model.su").write_bytes((bytes(114) + b"\1\1" + bytes(124) + trace.tobytes()) * 2)
    assert np.array_equal(mr.read_model(tmp_path / "model.su", spacing=1).values, [trace, trace])


def test_a_slow_top_row_is_not_taken_for_labels(tmp_path):
    np.savetxt(path := tmp_path / "model.txt", [[400, 410, 420, 430], [1800] * 4, [2000] * 4])
    with pytest.raises(mr.InputError, match="Set header = true or false"):
        mr.read_model(path, axes=AXES, spacing=10)
    assert mr.read_model(path, axes=AXES, spacing=10, header=False).values[:, 0].tolist() == [400, 1800, 2000]


def test_a_raw_file_far_too_large_for_its_shape_is_not_loaded(tmp_path, monkeypatch):
    with (tmp_path / "model.bin").open("wb") as file:
        file.truncate(1 << 22)
    monkeypatch.delattr("pathlib.Path.read_bytes")
    with pytest.raises(mr.InputError, match=r"4,194,304 bytes, but shape = \[7, 5\]"):
        mr.read_model(tmp_path / "model.bin", shape=[7, 5], axes=AXES, spacing=1)


@pytest.mark.parametrize("row", ["No #1,100,20", "No # 1;100;20", "Well #A\t100\t20", "No #1 100 20  # moved, 5"])
def test_a_station_may_have_a_hash_in_its_name(row, tmp_path):
    (tmp_path / "stations.txt").write_text(f"{row}\n{row}\n")
    points, names = read_points(read_table(tmp_path / "stations.txt"), 2, "m")
    assert points.tolist() == [[100, 20]] * 2
    assert names[0] == row[: row.index("100") - 1]


def test_a_name_that_may_be_a_comment_is_refused(tmp_path):
    (tmp_path / "stations.csv").write_text("#1,100,20\nB,200,20\n")
    with pytest.raises(mr.InputError, match="line 1: '#1' may be a name"):
        read_table(tmp_path / "stations.csv")


DOMAIN = [(100, 220), (0, 40)]


def test_a_data_array_is_taken_wherever_a_model_is():
    speed = xr.DataArray(VP.T[::-1] / 1000, {"depth": Z[::-1], "x": X}, ("depth", "x"), attrs={"units": "km/s"})
    plain = xr.DataArray(VP, {"x": X, "z": Z}, ("x", "z"))
    problem = mr.WaveProblem(DOMAIN, c=speed, density=plain, u0=plain)
    assert_right(problem.gridded["c"])
    assert_right(problem.gridded["density"])
    assert problem.u0({0: 110.0, 1: 5.0}) == pytest.approx(1604)
    with pytest.raises(mr.InputError, match="give it as c and not as c2"):
        mr.WaveProblem(DOMAIN, c2=speed)
    with pytest.raises(mr.InputError, match="Set spacing.*read_model"):
        mr.WaveProblem(DOMAIN, c=plain.drop_vars("x"))


def test_a_data_array_in_kilometres_needs_a_domain_that_is_clearly_in_metres():
    coordinates = {name: (name, x / 1000, {"units": "km"}) for name, x in {"x": X, "z": Z}.items()}
    speed = xr.DataArray(VP, coordinates, ("x", "z"))
    assert_right(mr.WaveProblem([(120, 200), (0, 30)], c=speed).gridded["c"])
    with pytest.raises(mr.InputError, match="length_unit='km'"):
        mr.WaveProblem(np.array(DOMAIN) / 1000, c=speed)


@pytest.mark.parametrize(("values", "message"), [(VP / 1000, "units = 'km/s'"), (1000 / VP, "slownesses")])
def test_a_problem_warns_of_speeds_that_cannot_be_in_metres(values, message, read):
    with pytest.warns(UserWarning, match=message):
        mr.WaveProblem(DOMAIN, c=read({**OWN, "vp": values}), t_end=0.1)
