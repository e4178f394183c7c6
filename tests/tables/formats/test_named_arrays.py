"""Each file is written by the library that its users write it with."""

import sys

import h5py
import hdf5storage
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from simcenter_gsa.core.samples import Field, Output
from simcenter_gsa.errors import InputError
from simcenter_gsa.tables import read_samples
from tests.tables.studies import codes, labels_of, refusal

RNG = np.random.default_rng(0)
ARRAYS = {
    "X": RNG.random((12, 3)),
    "load": RNG.random(12),
    "stress": RNG.random((12, 5)),
    "y": RNG.random(12),
    "time": np.arange(5.0),
}


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[f"study/{name}"] = array


def write_netcdf(path, arrays, version="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=version) as file:
        for size in {size for array in arrays.values() for size in array.shape}:
            file.createDimension(f"n{size}", size)
        for name, array in arrays.items():
            file.createVariable(name, "f8", [f"n{size}" for size in array.shape])[:] = array


def write_matlab73(path, arrays):
    hdf5storage.savemat(str(path), arrays, store_python_metadata=False)


WRITERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v4.mat": lambda path, arrays: savemat(path, arrays, format="4"),
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True, oned_as="column"),
    "struct.mat": lambda path, arrays: savemat(path, {"my": {"ExpDesign": arrays, "Name": "a"}}),
    "v73.mat": write_matlab73,
    "struct73.mat": lambda path, arrays: write_matlab73(path, {"my": arrays}),
    "runs.h5": write_hdf5,
    "v4.nc": write_netcdf,
    "v3.nc": lambda path, arrays: write_netcdf(path, arrays, "NETCDF3_CLASSIC"),
}


def saved(folder, name, **arrays):
    WRITERS[name](folder / name, arrays or ARRAYS)
    return folder / name


@pytest.mark.parametrize("inputs", [["X", "load"], None])
@pytest.mark.parametrize("name", WRITERS)
def test_names_choose_arrays_and_a_matrix_of_outputs_is_a_field(tmp_path, name, inputs):
    outputs = [Output("y"), Output("stress")]
    samples = read_samples(saved(tmp_path, name), inputs=inputs, outputs=outputs)
    assert samples.input_names == ("X_1", "X_2", "X_3", "load")
    assert_array_equal(samples.x, np.column_stack([ARRAYS["X"], ARRAYS["load"]]))
    assert_array_equal(samples.y, np.column_stack([ARRAYS["y"], ARRAYS["stress"]]))
    assert samples.fields == (Field("stress", range(1, 6)),)
    assert codes(samples) == ([] if inputs else ["arrays-left-out"])


@pytest.mark.parametrize("name", ["plain.npz", "v7.mat", "v73.mat", "runs.h5"])
def test_arrays_of_text_are_labels(tmp_path, name):
    soils = ["clay", "rock", "sand"] * 4
    kind = {"plain.npz": str, "runs.h5": bytes}.get(name, object)
    path = saved(tmp_path, name, soil=np.array(soils, dtype=kind), y=ARRAYS["y"])
    assert labels_of(read_samples(path, outputs=[Output("y")]), 0) == soils


@pytest.mark.parametrize("version", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_unpacks_numbers_and_knows_missing_ones(tmp_path, version):
    path = tmp_path / "runs.nc"
    write_netcdf(path, {"load": ARRAYS["load"]}, version)
    with netCDF4.Dataset(path, "a") as file:
        packed = file.createVariable("y", "i2", ["n12"], fill_value=-999)
        packed.scale_factor, packed.add_offset = 0.001, 5.0
        packed[:] = np.ma.masked_where(np.arange(12) == 2, ARRAYS["y"])
        file.createVariable("z", "f4", ["n12"])[:10] = 1
    y = read_samples(path, outputs=[Output("y"), Output("z")]).y
    assert_allclose(y[:, 0], np.where(np.arange(12) == 2, np.nan, ARRAYS["y"]), atol=0.001)
    assert_array_equal(y[:, 1], [1] * 10 + [np.nan] * 2)


def test_a_path_tells_arrays_of_one_name_apart(tmp_path):
    path = saved(tmp_path, "runs.h5", **{"a/v": ARRAYS["load"], "b/v": ARRAYS["y"]})
    samples = read_samples(path, inputs=["study/b/v"], outputs=[Output("/study/a/v")])
    assert_array_equal(samples.y[:, 0], ARRAYS["load"])


def test_a_file_of_one_matrix_is_a_table_without_a_header(tmp_path):
    x, y = (
        saved(tmp_path, "v7.mat", X=ARRAYS["X"]),
        saved(tmp_path, "plain.npz", s=ARRAYS["stress"]),
    )
    samples = read_samples(x, y, inputs=["a", "b", "c"])
    assert (samples.input_names, samples.fields) == (("a", "b", "c"), (Field("s", range(5)),))
    assert_array_equal(read_samples(x, outputs=[Output("1")]).y[:, 0], ARRAYS["X"][:, 0])


def test_declared_inputs_name_the_columns_of_a_matrix(tmp_path):
    wanted = {"inputs": ["X"], "outputs": [Output("y")], "declared_inputs": ["E", "P", "L"]}
    assert read_samples(saved(tmp_path, "v7.mat"), **wanted).input_names == ("E", "P", "L")


def test_refusals_name_the_arrays(tmp_path, monkeypatch):
    path = saved(tmp_path, "runs.h5", **ARRAYS, turned=ARRAYS["stress"].T)

    def read(output):
        return read_samples(path, inputs=["X"], outputs=[output])

    assert "'X', 'load', 'stress' and 'y'" in refusal("column-not-found", read, Output("strain"))
    assert "transpose 'turned'" in refusal("row-count-mismatch", read, Output("turned"))
    assert "5 values" in refusal("column-count-mismatch", read, Output("stress", 4))
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "simcenter-gsa[hdf5]" in refusal("missing-extra", read, Output("y"))


def test_pickled_objects_are_never_loaded(tmp_path):
    path = saved(tmp_path, "plain.npz", a=np.array([{}] * 12), y=ARRAYS["y"])
    refusal("damaged-file", read_samples, path, outputs=[Output("y")])


def test_a_huge_array_is_refused_before_it_is_read(tmp_path):
    with h5py.File(tmp_path / "runs.h5", "w") as file:
        file.create_dataset("y", (10**6, 10**5), chunks=True, dtype="f4")
    refusal("too-large", read_samples, tmp_path / "runs.h5", outputs=[Output("y")])


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    path = saved(tmp_path, name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=name):
        read_samples(path, outputs=[Output("y"), Output("stress")])
