"""One model, written in every format by the real libraries and in many styles, is read rightly or else refused."""

import dataclasses

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import segyio
import xarray as xr
from helpers import slow
from hypothesis import given, settings
from hypothesis import strategies as st

import mrdg_cl as mr

METRES = {"m": 1, "km": 1000, "ft": 0.3048}
STEPS = {"x": 20.0, "y": 25.0, "z": 10.0}
STARTS = {"x": 100.0, "y": -50.0, "z": 30.0}
# Unrelated entries that no reader should mind, and others that may make a file unclear.
HARMLESS = ["receivers", "workspace", "title", "shots", "density"]
CONFUSING = ["coarse copy", "coarse group", "stray x", "stray group"]


@dataclasses.dataclass
class Style:
    """A model, and the way in which a program stores it."""

    lengths: dict  # by the name of the axis, in the domain's order
    order: list  # the stored axes, the slowest first
    backwards: set  # the axes whose coordinates decrease
    heights: bool  # z is stored as a height
    length_unit: str
    speed_unit: str
    packed: bool
    group: str
    grid: str  # how a format without coordinates of its own describes the grid
    units_key: str
    clutter: set

    @property
    def truth(self):
        indices = np.indices(list(self.lengths.values()))
        return 1500.0 + sum(weight * index for weight, index in zip([8, 200, 34], indices))

    @property
    def values(self):
        stored = self.truth.transpose([list(self.lengths).index(name) for name in self.order])
        return np.flip(stored, [self.order.index(name) for name in self.backwards]) / METRES[self.speed_unit]

    @property
    def axes(self):
        return ["depth" if name == "z" else name for name in self.order]

    @property
    def placed(self):
        """The keys for a format that says nothing about its grid."""
        return {
            "axes": self.axes,
            "spacing": [STEPS[name] for name in self.lengths],
            "origin": [STARTS[name] for name in self.lengths],
            "units": f"{self.speed_unit}/s",
        }

    def coordinates(self, name):
        x = (STARTS[name] + STEPS[name] * np.arange(self.lengths[name])) / METRES[self.length_unit]
        x = x[::-1] if name in self.backwards else x
        return -x if self.heights and name == "z" else x

    def step(self, name):
        return self.coordinates(name)[1] - self.coordinates(name)[0]

    def without(self, *features):
        plain = {"backwards": set(), "heights": False, "length_unit": "m"}
        return dataclasses.replace(self, **{feature: plain[feature] for feature in features})


@st.composite
def styles(draw):
    names = draw(st.sampled_from(["xz", "xyz"]))
    return Style(
        lengths={name: draw(st.integers(3, 6)) for name in names},
        order=draw(st.permutations(names)),
        backwards=draw(st.sets(st.sampled_from(names))),
        heights=draw(st.booleans()),
        length_unit=draw(st.sampled_from(list(METRES))),
        speed_unit=draw(st.sampled_from(list(METRES))),
        packed=draw(st.booleans()),
        group=draw(st.sampled_from(["", "earth/", "run/fine/"])),
        grid=draw(st.sampled_from(["vectors", "meshgrid", "scalars", "lists", "subgroup"])),
        units_key=draw(st.sampled_from(["units", "Units", "unit"])),
        clutter=draw(st.sets(st.sampled_from(HARMLESS))) | draw(st.sets(st.sampled_from(CONFUSING), max_size=1)),
    )


def model_with_attributes(style):
    attributes = {style.units_key: f"{style.speed_unit}/s"}
    if not style.packed:
        return style.values, attributes
    scale, offset = 2 / METRES[style.speed_unit], 1000 / METRES[style.speed_unit]
    attributes |= {"scale_factor": scale, "add_offset": offset}
    return np.rint((style.values - offset) / scale).astype("i2"), attributes


def clutter_of(style):
    home, count = style.group, style.lengths["x"]
    coarse = style.values[(slice(None, None, 2),) * len(style.order)]
    entries = {
        "receivers": {
            f"{home}xr": np.linspace(110, 170, count),
            "rec_z": np.full(count, 9.0),
            "sources/x": [5.0, 6, 7],
        },
        "workspace": {f"{home}h": 1.0, f"{home}d": 300.0, f"{home}dt": 0.004},
        "title": {"title": "a test"},
        "shots": {f"{home}shots": np.ones((2, 3, 4, 2))},
        "density": {f"{home}rho": 2 + 0 * style.values},
        "coarse copy": {f"{home}vp_coarse": coarse},
        "coarse group": {"old/velocity_2": coarse, "old/dx": 40.0, "old/dz": 20.0, "old/ox": 7.0, "old/units": "cm/s"},
        "stray x": {"plot/x": np.arange(count, dtype=float)},
        "stray group": {"window/dx": 3.0, "window/xmin": 55.0},
    }
    return {path: (value, {}) for kind in sorted(style.clutter) for path, value in entries[kind].items()}


def entries_of(style):
    """Return the value and the attributes of each entry in a file of named arrays."""
    home = style.group + ("grid/" if style.grid == "subgroup" else "")
    unit = {style.units_key: style.length_unit}
    entries = {f"{style.group}vp": model_with_attributes(style)}
    lines = [style.coordinates(name) for name in style.order]
    if style.grid == "lists":
        entries[f"{home}spacing"] = [style.step(name) for name in style.order], unit
        entries[f"{home}origin"] = [x[0] for x in lines], unit
    for name, x, grid in zip(style.order, lines, np.meshgrid(*lines, indexing="ij")):
        if style.grid == "scalars":
            entries[f"{home}d{name}"] = style.step(name), unit
            entries[f"{home}o{name}"] = x[0], unit
        elif style.grid != "lists":
            sense = {"positive": "UP"} if style.heights and name == "z" else {}
            entries[home + name] = grid if style.grid == "meshgrid" else x, unit | sense
    return entries | clutter_of(style)


def in_container(style):
    """Return the style that a container can hold, and the keys that it then needs."""
    if style.grid in ("scalars", "lists"):
        style = style.without("heights")
    has_distinct_lengths = len(set(style.lengths.values())) == len(style.lengths)
    names_axes = style.grid == "meshgrid" or (style.grid in ("vectors", "subgroup") and has_distinct_lengths)
    return style, {} if names_axes and not style.heights else {"axes": style.axes}


def flattened(style):
    """Return the entries for a format without attributes, which stand beside their arrays, as vp_units."""
    flat = {}
    for path, (value, attributes) in entries_of(style).items():
        flat[path] = value
        flat |= {f"{path}_{key}": text for key, text in attributes.items()}
    return flat


def npz(path, style):
    style, keys = in_container(style)
    np.savez(path, **flattened(style), notes={"by": "me"})
    return keys


def matlab(path, style):
    style, keys = in_container(style)
    tree = {}
    for name, value in flattened(style).items():
        *groups, leaf = name.split("/")
        struct = tree
        for group in groups:
            struct = struct.setdefault(group, {})
        struct[leaf] = value
    scipy.io.savemat(path, tree)
    return keys


def matlab_73(path, style):
    style, keys = in_container(style)
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in flattened(style).items():
            is_text = isinstance(value, str)
            file[name] = np.array([[ord(letter)] for letter in value], "u2") if is_text else np.atleast_2d(value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return keys


def hdf5(path, style):
    style, keys = in_container(style)
    with h5py.File(path, "w") as file:
        for name, (value, attributes) in entries_of(style).items():
            file[name] = value
            file[name].attrs.update(attributes)
    return keys


def data_array_of(style):
    values, attributes = model_with_attributes(style)
    coordinates = {name: (name, style.coordinates(name), {"units": style.length_unit}) for name in style.order}
    coordinates["z"][2]["positive"] = "up" if style.heights else "down"
    return xr.DataArray(values, coordinates, style.order, "vp", attributes)


def keys_for_named_axes(style):
    return {"axes": style.axes} if style.heights else {}


def hdf5_with_scales(path, style):
    array = data_array_of(style)
    with h5py.File(path, "w") as file:
        file.update({name: value for name, (value, _) in clutter_of(style).items()})
        model = file.create_dataset(f"{style.group}vp", data=array.values)
        model.attrs.update(array.attrs)
        for dimension, name in zip(model.dims, style.order):
            file[name] = array[name].values
            file[name].attrs.update(array[name].attrs)
            file[name].make_scale(name)
            dimension.attach_scale(file[name])
    return keys_for_named_axes(style)


def netcdf(path, style):
    """The coordinates lie at the root, and the model in a group."""
    array = data_array_of(style)
    with netCDF4.Dataset(path, "w") as file:
        for name in style.order:
            file.createDimension(name, style.lengths[name])
            file.createVariable(name, "f8", (name,))[:] = array[name].values
            file[name].setncatts(array[name].attrs)
        model = file.createVariable(f"/{style.group}vp", array.dtype, style.order)
        model[:] = array.values
        model.setncatts(array.attrs)
        for number, (name, (value, _)) in enumerate(clutter_of(style).items()):
            if isinstance(value, str):
                file.setncattr(name.replace("/", "_"), value)
                continue
            dimensions = [f"n{number}_{axis}" for axis in range(np.ndim(value))]
            for dimension, length in zip(dimensions, np.shape(value)):
                file.createDimension(dimension, length)
            file.createVariable(f"/{name}", "f8", dimensions)[...] = value
    return keys_for_named_axes(style)


def netcdf_3(path, style):
    xr.decode_cf(data_array_of(style).expand_dims(time=[0.0]).to_dataset()).fillna(0).to_netcdf(path, engine="scipy")
    return keys_for_named_axes(style)


def data_array(path, style):
    return {"file": data_array_of(style), **keys_for_named_axes(style)}


def rsf(path, style):
    labels = {"x": "Midpoint" if style.packed else "Distance", "y": "Y", "z": "Elevation" if style.heights else "Depth"}
    header = f'in="stdin" data_format="native_float" unit="{style.speed_unit}/s"'
    for n, name in enumerate(reversed(style.order), 1):
        header += f" n{n}={style.lengths[name]} d{n}={style.step(name)} o{n}={style.coordinates(name)[0]}"
        header += f" label{n}={labels[name]} unit{n}={style.length_unit}"
    path.write_bytes(header.encode() + b"\n\x0c\x0c\x04" + style.values.astype("<f4").tobytes())
    return keys_for_named_axes(style)


def points(path, style):
    grids = np.meshgrid(*map(style.coordinates, style.order), indexing="ij")
    names = ["elevation" if style.heights and name == "z" else name for name in style.order]
    header = [f"{name} ({style.length_unit})" for name in names] + [f"vp ({style.speed_unit}/s)"]
    np.savetxt(
        path, np.column_stack([x.ravel() for x in (*grids, style.values)]), delimiter=",", header=",".join(header)
    )
    return keys_for_named_axes(style)


def bare(write):
    """Return the writer for a format that holds only values, from a function that takes the path and the values."""

    def writer(path, style):
        style = style.without("backwards")
        write(path, style.values)
        return style.placed | {"shape": list(style.values.shape)}

    writer.__name__ = write.__name__
    return writer


@bare
def npy(path, values):
    np.save(path, values[None])


@bare
def raw(path, values):
    values.astype("<f4").tofile(path)


@bare
def fortran(path, values):
    with scipy.io.FortranFile(path, "w", ">u4") as file:
        for record in values.astype(">f4"):
            file.write_record(record)


@bare
def text(path, values):
    np.savetxt(path, values.reshape(-1, values.shape[-1]))


@bare
def segy(path, values):
    segyio.tools.from_array(str(path), np.ascontiguousarray(values, "f4"), format=5)


@bare
def su(path, values):
    traces = values.reshape(-1, values.shape[-1])
    header = bytes(114) + traces.shape[1].to_bytes(2, "big") + bytes(124)
    path.write_bytes(b"".join(header + trace.astype(">f4").tobytes() for trace in traces))
    with segyio.su.open(path, endian="big", ignore_geometry=True) as file:
        assert file.tracecount == len(traces)


WRITERS = {
    **{npz: "npz", matlab: "mat", matlab_73: "mat", hdf5: "h5", hdf5_with_scales: "h5", netcdf: "nc", netcdf_3: "nc"},
    **{data_array: "", rsf: "rsf", points: "csv", npy: "npy", raw: "bin", fortran: "bin", text: "dat"},
    **{segy: "sgy", su: "su"},
}


@pytest.mark.parametrize("examples", [10, slow(80)])
@pytest.mark.parametrize("write", WRITERS)
def test_a_model_is_read_rightly_or_refused(write, examples, tmp_path):
    @settings(max_examples=examples)
    @given(styles())
    def check(style):
        path = tmp_path / f"model.{WRITERS[write]}"
        keys = {"file": path} | write(path, style)
        try:
            model = mr.read_model(**keys)
        except mr.InputError:
            assert style.clutter.intersection(CONFUSING) and write in (npz, matlab, matlab_73, hdf5)
            return
        np.testing.assert_allclose(model.values, style.truth, rtol=1e-6, strict=True)
        np.testing.assert_allclose(model.spacing, style.placed["spacing"], rtol=1e-6)
        np.testing.assert_allclose(model.origin, style.placed["origin"], rtol=1e-6)

    check()
