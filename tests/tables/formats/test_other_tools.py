"""Files and objects as jEPlus, NetLogo, MATLAB, R, EMA Workbench and xarray leave them."""

import bz2
import csv
import gzip
import io
import lzma
import struct
import tarfile

import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from scipy.io import savemat

from simcenter_gsa.core.samples import Output
from simcenter_gsa.tables import read_samples, samples_from_arrays
from tests.tables.studies import assert_holds, codes, labels_of, read, refusal, study

FRAME = study(60)
Y = [Output("y")]
writes_r = pytest.mark.skipif(not hasattr(rdata, "write_rds"), reason="rdata 1.0 needs Python 3.11")
TIMES = [0.0, 0.5, 1.0, 2.0, 4.0]
SERIES = np.outer(FRAME.y, np.add(TIMES, 1))


@pytest.mark.parametrize("padded", [True, False])
@pytest.mark.parametrize(
    "strays",
    [
        {3: ",,0.25,"},
        {0: ",mean,1.5,", 1: ",sd,0.3,"},
        {59: "7,,,x"},
        {50: ",check,,", 55: ",,,12"},
        dict.fromkeys(range(0, 60, 2), ",,3.5,"),
        dict.fromkeys(range(60), "1,,,"),
    ],
)
def test_stray_cells_under_a_header_that_starts_with_a_hash(tmp_path, strays, padded):
    rows = [
        f"{at},{a},{b},{y}" + (f",{strays[at]}" if at in strays else ",,,," * padded)
        for at, a, b, y in FRAME.itertuples()
    ]
    assert_holds(read(tmp_path, "\n".join(["#,a,b,y,,,,", *rows])), FRAME)


@pytest.mark.parametrize("quoting", [csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
@pytest.mark.parametrize("keeps_first_quotes", [True, False])
def test_a_netlogo_table_whose_lines_a_spreadsheet_took_for_cells(
    tmp_path, quoting, keeps_first_quotes
):
    frame = FRAME.set_axis(pd.RangeIndex(1, 61, name="[run number]"))
    lines = ['"BehaviorSpace results (NetLogo 6.1.0)"', '"ants.nlogo"', '"trial"']
    lines += ['"09/10/2019 16:40:27:971 -0500"', '"min-pxcor","max-pxcor"', '"0","149"']
    lines += frame.to_csv(quoting=csv.QUOTE_ALL).splitlines()
    # Excel takes off the quotes of a line's first cell.
    cells = [[line if keeps_first_quotes else line.replace('"', "", 2)] for line in lines]
    text = io.StringIO()
    csv.writer(text, quoting=quoting).writerows(cells)
    assert_holds(read(tmp_path, text.getvalue()), FRAME)


def class_object(name):
    """A variable of a MAT-file, version 5, as MATLAB stores an instance of a class."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def flags(array_class):
        return element(6, struct.pack("<II", array_class, 0))

    numbers = element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    reference = element(
        14, flags(13) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"") + numbers
    )
    names = b"".join(element(1, text) for text in (name, b"MCOS", b"uq_model"))
    return element(14, flags(17) + names + reference)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_matlab_workspace_with_class_objects(tmp_path, is_first, count):
    path = tmp_path / "study.mat"
    savemat(path, {"X": FRAME[["a", "b"]].to_numpy(), "Y": FRAME[["y"]].to_numpy(), "n": 60})
    plain, objects = path.read_bytes(), b"".join(map(class_object, [b"model", b"input"][:count]))
    path.write_bytes(plain[:128] + objects + plain[128:] if is_first else plain + objects)
    assert_holds(read_samples(path, inputs=["X"], outputs=[Output("Y")]), FRAME)


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
@pytest.mark.parametrize("suffix", [".RData", ".rda", ".rds"])
@writes_r
def test_a_data_frame_of_r(tmp_path, suffix, compression):
    path, frame = tmp_path / f"runs{suffix}", FRAME.rename(columns={"a": "Sepal.Length"})
    if suffix == ".rds":
        rdata.write_rds(path, frame, compression=compression)
    else:
        rdata.write_rda(path, {"runs": frame, "n": np.array([60])}, compression=compression)
    samples = read_samples(path, outputs=Y)
    assert samples.input_names == ("Sepal.Length", "b")
    assert_holds(samples, FRAME)


@writes_r
def test_an_r_workspace_with_a_frame_of_inputs_and_a_vector(tmp_path):
    path, soil = tmp_path / "study.RData", pd.Categorical(["clay", "sand", "clay"] * 20)
    design = FRAME[["a", "b"]].assign(soil=soil)
    rdata.write_rda(path, {"X": design, "y": FRAME.y.to_numpy(), "other": np.arange(60.0) % 7})
    samples = read_samples(path, inputs=["X"], outputs=Y)
    assert samples.input_names == ("a", "b", "soil")
    assert labels_of(samples, 2)[:3] == ["clay", "sand", "clay"]
    np.testing.assert_array_equal(samples.y[:, 0], FRAME.y)


@writes_r
def test_an_r_frame_with_a_name_twice_is_refused(tmp_path):
    rdata.write_rds(path := tmp_path / "runs.rds", FRAME.assign(aa=1.5, bb=2.5), compression=None)
    path.write_bytes(path.read_bytes().replace(b"\2bb", b"\2aa"))
    assert "'aa'" in refusal("duplicate-column", read_samples, path, outputs=Y)


@writes_r
def test_an_r_file_that_is_cut_short(tmp_path):
    rdata.write_rds(path := tmp_path / "runs.rds", FRAME, compression=None)
    path.write_bytes(path.read_bytes()[:700])
    assert "runs.rds" in refusal("damaged-file", read_samples, path, outputs=Y)


def archive(path, members, mode="w:gz"):
    with tarfile.open(path, mode) as tar:
        for name, content in members.items():
            data = (content if isinstance(content, str) else content.to_csv(index=False)).encode()
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return path


@pytest.mark.parametrize("mode", ["w:gz", "w:bz2", "w:xz", "w"])
def test_an_archive_of_inputs_and_outcomes(tmp_path, mode):
    members = {
        "study/experiments.csv": FRAME[["a", "b"]],
        "study/y.csv": FRAME.y.to_csv(index=False, header=False),
        "study/metadata.json": "{}",
        "study/README.txt": "Runs of the model.\nMade on a Monday.\nSee the paper.\nThat is all.\n",
    }
    samples = read_samples(archive(tmp_path / "runs.tar.gz", members, mode), outputs=Y)
    assert_holds(samples, FRAME)
    assert "metadata.json and study/README.txt" in samples.notices[0].message


def test_the_tables_of_an_archive_are_paired_by_their_run_ids(tmp_path):
    runs = FRAME.assign(run=range(1, 61))
    members = {"X.csv": runs[["run", "a", "b"]], "Y.csv": runs[["run", "a", "y"]][::-1]}
    assert_holds(read_samples(archive(tmp_path / "runs.tgz", members), outputs=Y), FRAME)


def test_outcomes_that_are_not_asked_for_are_no_inputs(tmp_path):
    bare = FRAME.y.to_csv(index=False, header=False)
    members = {"experiments.csv": FRAME[["a", "b"]], "y.csv": bare, "cost.csv": bare}
    samples = read_samples(archive(tmp_path / "runs.tar.gz", members), outputs=Y)
    assert_holds(samples, FRAME)
    assert "cost.csv" in samples.notices[0].message


def test_an_outcome_over_time_in_an_archive_is_a_field(tmp_path):
    members = {
        "experiments.csv": FRAME[["a", "b"]],
        "y.csv": pd.DataFrame(SERIES, columns=range(5)),
    }
    samples = read_samples(archive(tmp_path / "runs.tar.gz", members), outputs=Y)
    assert [(field.name, field.steps) for field in samples.fields] == [("y", (0, 1, 2, 3, 4))]


@pytest.mark.parametrize(
    ("code", "members"),
    [
        ("tables-disagree", {"first.csv": FRAME, "second.csv": study(60, seed=1)}),
        ("row-count-mismatch", {"X.csv": FRAME[["a", "b"]], "Y.csv": FRAME[["y"]][:50]}),
        ("empty-table", {"paper.pdf": "%PDF-"}),
        ("too-large", {"zeros.csv": "0,0\n" * 9_000_000}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_archive_that_is_no_table_of_runs(tmp_path, code, members):
    path = archive(tmp_path / "runs.tar.gz", members)
    assert "runs.tar.gz" in refusal(code, read_samples, path, outputs=Y)


def test_no_member_is_written_or_followed(tmp_path):
    (folder := tmp_path / "study").mkdir()
    (tmp_path / "private.csv").write_text("c\n" + "1.5\n" * 60)
    path = archive(
        folder / "runs.tar",
        {"../X.csv": FRAME[["a", "b"]], str(tmp_path / "Y.csv"): FRAME[["y"]]},
        "w",
    )
    with tarfile.open(path, "a") as tar:
        link = tarfile.TarInfo("link.csv")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "private.csv")
        tar.addfile(link)
    before = sorted(tmp_path.rglob("*"))
    assert_holds(read_samples(path, outputs=Y), FRAME)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_one_compressed_table_whole_and_cut_short(tmp_path, pack):
    path, packed = tmp_path / "runs.packed", pack(FRAME.to_csv(index=False).encode())
    path.write_bytes(packed)
    assert_holds(read_samples(path, outputs=Y), FRAME)
    path.write_bytes(packed[:-30])
    refusal("damaged-file", read_samples, path, outputs=Y)


@pytest.mark.parametrize("along", [None, "time"])
@pytest.mark.parametrize("order", [("run", "time"), ("time", "run")])
@pytest.mark.parametrize("as_coordinates", [False, True])
def test_a_dataset_with_a_time_dimension(as_coordinates, order, along):
    inputs = {name: ("run", FRAME[name].to_numpy()) for name in "ab"}
    data = xr.Dataset({**inputs, "y": (("run", "time"), SERIES)}, {"time": TIMES}).transpose(*order)
    data = data.set_coords(["a", "b"]) if as_coordinates else data
    samples = samples_from_arrays(data, None, outputs=Y, along=along)
    assert samples.input_names == ("a", "b")
    np.testing.assert_array_equal(samples.y, SERIES)
    assert [(each.name, list(each.steps), each.along) for each in samples.fields] == [
        ("y", TIMES, "time")
    ]


def test_a_data_array_keeps_its_name_its_times_and_its_runs():
    coordinates = {"run": FRAME.index + 100, "time": TIMES}
    y = xr.DataArray(SERIES, coordinates, name="drift").isel(run=slice(None, None, -1)).T
    x = xr.DataArray(FRAME[["a", "b"]].set_axis(FRAME.index + 100), dims=("run", "parameter")).T
    samples = samples_from_arrays(x, y)
    assert (samples.input_names, samples.output_names[0]) == (("a", "b"), "drift_1")
    assert list(samples.fields[0].steps) == TIMES
    np.testing.assert_array_equal(samples.y, SERIES)


def test_a_sweep_whose_inputs_are_dimensions():
    a, b = np.arange(4.0), np.arange(3.0) * 10
    data = xr.Dataset({"y": (("b", "a"), 2 * a + b[:, None])}, {"a": a, "b": b})
    samples = samples_from_arrays(data, None, inputs=["a", "b"], outputs=Y)
    assert len(np.unique(samples.x, axis=0)) == 12
    np.testing.assert_array_equal(samples.y[:, 0], samples.x @ [2, 1])
    turned = data.y.isel(a=slice(None, None, -1)).rename("z")
    samples = samples_from_arrays(data, turned, inputs=["a", "b"])
    np.testing.assert_array_equal(samples.y[:, 0], samples.x @ [2, 1])


def test_data_arrays_still_take_the_names_that_the_caller_gives():
    x = xr.DataArray(FRAME[["a", "b"]], dims=("time", "parameter"))
    y = xr.DataArray(SERIES[:, :2], dims=("time", "gauge"), name="drift")
    samples = samples_from_arrays(x, y, inputs=["E", "P"], outputs=[Output("u"), Output("v")])
    assert (samples.input_names, samples.output_names, len(samples.x)) == (
        ("E", "P"),
        ("u", "v"),
        60,
    )


@pytest.mark.parametrize(
    ("steps", "index", "names"),
    [
        (range(9), False, [f"y{k + 1}" for k in range(9)]),
        (range(9), True, [f"column {k}" for k in range(9)]),
        ([0.5, 1.0, 1.5, 2.0], False, ["y1", "y2", "y3", "y4"]),
        ([0.5, 1.0, 1.5, 2.0], True, ["y1", "y2", "y3", "y4"]),
        ([1, 2, 5, 10, 20, 50, 100, 200], False, [f"y{k + 1}" for k in range(8)]),
    ],
)
def test_a_header_of_rising_numbers_makes_one_series(tmp_path, steps, index, names):
    outputs = pd.DataFrame(np.random.default_rng(0).normal(size=(60, len(steps))), columns=steps)
    samples = read(tmp_path, FRAME[["a", "b"]], outputs.to_csv(index=index))
    assert list(samples.output_names) == names
    assert [(each.name, each.steps) for each in samples.fields] == [("y", tuple(steps))]


def test_uneven_times_over_rising_runs_are_told_by_their_digits(tmp_path):
    outputs = pd.DataFrame(np.abs(SERIES), columns=TIMES)
    assert list(read(tmp_path, FRAME[["a", "b"]], outputs).fields[0].steps) == TIMES
    runs = outputs.to_csv(index=False, header=False)
    refusal("row-count-mismatch", read, tmp_path, FRAME[["a", "b"]][1:], runs)


@pytest.mark.parametrize("times", [TIMES, [0.5, 1.0, 1.5, 2.0, 2.5]])
def test_a_header_that_makes_up_for_a_missing_run_is_pointed_out(tmp_path, times):
    inputs, outputs = FRAME[["a", "b"]], pd.DataFrame(np.abs(SERIES), columns=times)
    assert "doubtful-header" in codes(read(tmp_path, inputs, outputs.drop(7)))
    with_gap = outputs.drop(7).reindex(range(60))
    mended = read(tmp_path, inputs, with_gap.to_csv(index=False, na_rep="NaN"))
    assert "doubtful-header" not in codes(mended) and np.isnan(mended.y[7]).all()
    bare = outputs.to_csv(index=False, header=False)
    assert "doubtful-header" not in codes(read(tmp_path, inputs, bare))


@pytest.mark.parametrize("columns", [range(5), [4.5, 3.5, 2.5, 1.5], [0.5, 1.5, 2.5]])
def test_other_headers_of_numbers_do_not(columns):
    outputs = pd.DataFrame(SERIES[:, : len(columns)], columns=list(map(str, columns)))
    assert samples_from_arrays(FRAME[["a", "b"]], outputs).fields == ()


def test_labels_in_two_cases_get_a_remedy_that_works(tmp_path):
    frame = FRAME.assign(soil=["clay", "clay", "Clay", "sand"] * 15)
    (notice,) = read(tmp_path, frame).notices
    assert "to merge them" in notice.message and "replace 'Clay' by 'clay'" in notice.message
    merged = read(tmp_path, frame, declared_labels={"soil": ("clay", "sand")})
    assert (merged.labels[2], codes(merged)) == (("clay", "sand"), [])
