"""Models that other programs' libraries have written, each with its own axes and spacing."""

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import segyio

import mrdg_cl as mr

X, Z = 100 + 25.0 * np.arange(4), 10.0 * np.arange(3)
MODEL = 1500 + np.add.outer(X, 30 * Z)


def npz(path):
    np.savez(path, vp=MODEL.T, rho=2 + 0 * MODEL.T, x=X, z=Z)


def npz_with_steps(path):
    np.savez(path, vp=MODEL.T, dx=25, dz=10, ox=100)
    return {"axes": ["z", "x"]}


def matlab(path):
    scipy.io.savemat(path, {"model": dict(zip("XZ", np.meshgrid(X, Z))) | {"speeds": MODEL.T, "title": "a test"}})


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update(vp=MODEL, x=X[:, None], z=Z[None])
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def hdf5(path):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("earth/vp", data=MODEL.T / 1000)
        data.attrs["units"] = np.bytes_("km/s")
        for axis, (name, x) in zip(data.dims, {"depth": Z, "x": X}.items()):
            file[name] = x
            file[name].make_scale(name)
            axis.attach_scale(file[name])


def hdf5_with_attributes(path):
    with h5py.File(path, "w") as file:
        file["data"] = MODEL.T
        file.attrs.update(spacing=[10, 25], origin=[0, 100])
    return {"axes": ["z", "x"]}


def netcdf(path, format="NETCDF4"):
    """Packed, upside down, in kilometres, and at one time."""
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, x in {"time": [0], "depth": Z[::-1] / 1000, "x": X / 1000}.items():
            file.createDimension(name, len(x))
            file.createVariable(name, "f8", (name,))[:] = x
            file[name].units = "kilometers"
        data = file.createVariable("p_speed", "i2", ("time", "depth", "x"))
        data.scale_factor, data.units = 0.5, "m s-1"
        data[0] = MODEL.T[::-1]


def netcdf_3(path):
    netcdf(path, "NETCDF3_CLASSIC")


def rsf(path):
    MODEL.astype("<f4").tofile(path.with_name("model.rsf@"))
    path.write_text(
        'sfspike: n1=99\nsfput: in="/gone/model.rsf@" data_format="native_float" esize=4\n'
        '\tn1=3 d1=0.01 o1=0 label1="Depth" unit1=km\n\tn2=4 d2=0.025 o2=0.1 unit2="km" n3=1\n'
    )


def rsf_packed(path):
    header = b'in="stdin" data_format="xdr_float" n1=4 d1=25 o1=100 label1=Distance n2=3 d2=10 label2=Depth\n'
    path.write_bytes(header + b"\x0c\x0c\x04" + MODEL.T.astype(">f4").tobytes())


def su(path, order="<"):
    headers = np.zeros((4, 60), f"{order}f4")
    headers.view(f"{order}u2")[:, 57], headers[:, 45:49] = 3, [10, 0, 25, 100]
    path.write_bytes(
        b"".join(head.tobytes() + trace.astype(f"{order}f4").tobytes() for head, trace in zip(headers, MODEL))
    )
    with segyio.su.open(path, endian="little" if order == "<" else "big", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], MODEL)


def su_big(path):
    su(path, ">")


def fortran(path):
    with scipy.io.FortranFile(path, "w", ">u4") as file:
        for record in (np.array([4, 3], ">i4"), *MODEL.astype(">f4")):
            file.write_record(record)
    return {"shape": [4, 3], "axes": ["x", "z"], "spacing": [25, 10], "origin": [100, 0]}


POINTS = np.random.default_rng(0).permutation(np.column_stack([x.ravel() for x in (*np.meshgrid(X, Z), MODEL.T)]))


def points(path):
    np.savetxt(path, POINTS)


def named_points(path):
    np.savetxt(path, POINTS[:, [1, 0, 2, 2]] / [1000, 1, 2, 1000], header="depth (km), x, vs, vp [km/s]", delimiter=",")


def one_value_a_line(path):
    np.savetxt(path, MODEL.ravel())
    return {"shape": [4, 3], "axes": ["x", "z"], "spacing": [25, 10], "origin": [100, 0]}


WRITERS = {
    "npz": [npz, npz_with_steps],
    "mat": [matlab, matlab_73],
    "h5": [hdf5, hdf5_with_attributes],
    "nc": [netcdf, netcdf_3],
    "rsf": [rsf, rsf_packed],
    "su": [su, su_big],
    "bin": [fortran],
    "txt": [points, named_points, one_value_a_line],
}
EACH = pytest.mark.parametrize(("suffix", "write"), [(suffix, one) for suffix, some in WRITERS.items() for one in some])


@EACH
def test_a_model_needs_only_what_its_file_does_not_say(suffix, write, tmp_path):
    options = write(path := tmp_path / f"model.{suffix}") or {}
    model = mr.read_model(path, **options)
    np.testing.assert_allclose(model.values, MODEL, strict=True)
    np.testing.assert_allclose([model.spacing, model.origin], [[25, 10], [100, 0]], atol=1e-9)


@EACH
def test_half_a_file_is_refused(suffix, write, tmp_path):
    options = write(path := tmp_path / f"model.{suffix}") or {}
    path.write_bytes(path.read_bytes()[: -path.stat().st_size // 5])
    with pytest.raises(mr.InputError, match="model"):
        mr.read_model(path, **options)


def test_what_is_unclear_names_its_setting(tmp_path):
    np.savez(path := tmp_path / "model.npz", a=MODEL, b=2 * MODEL, x=X, z=Z)
    with pytest.raises(mr.InputError, match="Set variable to one of: a, b"):
        mr.read_model(path)
    assert mr.read_model(path, variable="b").values[0, 0] == 3200
    np.savez(path, vp=MODEL[:3], x=X[:3], z=Z)
    with pytest.raises(mr.InputError, match="say what its axes are"):
        mr.read_model(path)
    assert mr.read_model(path, axes=["x", "z"]).spacing.tolist() == [25, 10]
    np.savez(path, vp=MODEL, x=X**2, z=Z)
    with pytest.raises(mr.InputError, match="not evenly spaced"):
        mr.read_model(path)
    np.save(path := tmp_path / "model.npy", np.zeros((3, 4), [("a", "f8"), ("b", "f8")]))
    with pytest.raises(mr.InputError, match="Set variable"):
        mr.read_model(path, spacing=1, axes=["x", "z"])
    np.savetxt(path := tmp_path / "model.txt", POINTS[1:])
    with pytest.raises(mr.InputError, match="do not fill a grid of 4 x 3"):
        mr.read_model(path)


@pytest.mark.parametrize("order", ["by inline", "by crossline", "at random"])
def test_a_cube_is_ordered_by_its_headers(order, tmp_path):
    cube, places = 1500 + np.arange(60, dtype="f4").reshape(3, 4, 5), list(np.ndindex(3, 4))
    places = {"by inline": places, "by crossline": sorted(places, key=lambda place: place[::-1])}.get(order)
    places = places or np.random.default_rng(0).permutation(list(np.ndindex(3, 4))).tolist()
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, range(5), 12
    with segyio.create(path := tmp_path / "cube.sgy", spec) as file:
        for index, (i, j) in enumerate(places):
            file.header[index], file.trace[index] = {189: 100 + 2 * i, 193: 7 + j}, cube[i, j]
    for options in [{}, {"shape": [3, 4, 5]}, {"shape": [4, 3, 5], "axes": ["x2", "x1", "x3"]}]:
        assert np.array_equal(mr.read_model(path, spacing=1, **options).values, cube)


@pytest.mark.parametrize(
    "arrays",
    [
        {"vp_kms": MODEL / 1000, "x_km": X / 1000, "z": Z},
        {"vp": MODEL / 1000, "units": "km/s", "x": X / 1000, "x_units": "km", "z": Z},
        {"vp": MODEL, "dx": 25, "dz": 10, "xmin": 100},
    ],
)
def test_units_and_origins_that_stand_beside_the_array(tmp_path, arrays):
    np.savez(tmp_path / "model.npz", **arrays)
    model = mr.read_model(tmp_path / "model.npz", **({} if "z" in arrays else {"axes": ["x", "z"]}))
    np.testing.assert_allclose(model(X[:, None], Z), MODEL)


def test_a_lone_array_of_another_quantity_has_to_be_asked_for(tmp_path):
    np.savez(tmp_path / "model.npz", rho=MODEL, x=X, z=Z)
    with pytest.raises(mr.InputError, match="Set variable"):
        mr.read_model(tmp_path / "model.npz")
