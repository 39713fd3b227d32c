"""Files and pictures of fields on meshes with any cells."""

import json
from dataclasses import replace

import meshio
import numpy as np
import pytest
from mesh_fields import mesh_space, random_field

import mrdg_cl as mr
from mrdg_cl.io import storage, vtk
from mrdg_cl.space.on_mesh import views
from mrdg_cl.wave.planning.cells import DerivedCells

DOMAIN = [(0, 1), (-1, 2)]
FACES = [-1, -0.7, 0.1, 0.5, 1.3, 2]


def solution_on_mesh(is_derived):
    space = mesh_space(DOMAIN, [3, FACES])
    fields = [random_field(space, seed) for seed in range(2)]
    method = {"cells": [faces.tolist() for faces in space.faces]}
    if is_derived:
        fields = views.wavelet_views(fields)
        method = {"cells": DerivedCells(method["cells"]), "level": list(space.levels)}
    return mr.Solution(*fields, 1, 0.0, 0.0, "constant", method, {})


def reloaded(state, folder):
    mr.save(state, folder / "state.npz")
    return mr.load(folder / "state.npz")


def version_in(folder):
    return storage.read(folder / "state.npz").header["version"]


@pytest.mark.parametrize("is_derived", [False, True])
def test_a_loaded_solution_is_the_saved_one(is_derived, tmp_path):
    solution = solution_on_mesh(is_derived)
    solution.snapshots = [solution_on_mesh(is_derived)]
    loaded = reloaded(solution, tmp_path)
    assert version_in(tmp_path) == 2
    for copy in (loaded, loaded.snapshots[0]):
        assert copy.method == solution.method
        assert type(copy.method["cells"]) is type(solution.method["cells"])
        assert copy.u.exact.space.mesh == solution.u.exact.space.mesh
        assert isinstance(copy.space, mr.Space) == is_derived
        assert copy.v.space is copy.space
        assert np.array_equal(copy.v.coefficients, solution.v.coefficients)
        assert len(copy.u.coefficients) == copy.dof == (32 if is_derived else 15) * 16
    assert np.array_equal(reloaded(solution.u, tmp_path).coefficients, solution.u.coefficients)


def test_files_pictures_and_counts_make_no_wavelets(tmp_path, monkeypatch):
    monkeypatch.setattr(views, "Space", None)
    solution = replace(reloaded(solution_on_mesh(is_derived=True), tmp_path), steps=2)
    assert (solution.t, solution.elements, solution.dof) == (0, 32, 512)
    assert "steps=2" in repr(solution)
    image = mr.plot_field(solution.u).axes[0].images[0].get_array()
    assert image[0, 0] == pytest.approx(solution.u.exact([0, -1])[0])


def test_a_changed_solution_is_saved_as_it_is_shown_in_the_first_format(tmp_path):
    solution = solution_on_mesh(is_derived=True)
    solution.u.assign(np.ones(solution.dof))
    loaded = reloaded(solution, tmp_path)
    assert version_in(tmp_path) == 1
    assert (loaded.u.coefficients == 1).all()
    assert np.array_equal(loaded.v.coefficients, solution.v.coefficients)


@pytest.mark.parametrize(
    "change",
    [{"mesh": mesh} for mesh in ([3], [0, 5], [3, [0, 0.6, 0.5, 1]], [3, [0, 0.5]], [3, "a"], [4, 5], [2**40, 5], 7)]
    + [{"degree": 9}, {"method": None}],
)
def test_a_damaged_header_is_refused(change, tmp_path):
    path = tmp_path / "state.npz"
    mr.save(solution_on_mesh(is_derived=False), path)
    header, arrays = storage.read(path)
    np.savez(path, header=np.frombuffer(json.dumps(header | change).encode(), np.uint8), **arrays)
    with pytest.raises(mr.InputError):
        mr.load(path)


def test_the_real_cells_are_drawn_and_written(tmp_path):
    space = mesh_space(DOMAIN, [3, FACES])
    _, horizontal = mr.plot_elements(space).axes[0].collections
    assert [segment[0, 1] for segment in horizontal.get_segments()] == pytest.approx(FACES)

    vtk.write_elements(tmp_path / "cells.vtu", space)
    mesh = meshio.read(tmp_path / "cells.vtu")
    corners = mesh.points[mesh.cells_dict["quad"]]
    assert corners.mean(axis=1)[:, :2] == pytest.approx(space.centres)
    assert mesh.cell_data["width_x2"][0] == pytest.approx(np.tile(np.diff(FACES), 3))
