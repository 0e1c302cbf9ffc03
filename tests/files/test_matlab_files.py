"""What MATLAB and Octave write beyond plain arrays, built by hand from the formats' descriptions."""

import gzip
import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import relaycore as rc
from relaycore.files import save_cell
from relaycore.files.exports.write import write_arrays
from relaycore.files.tables.arrays import read_arrays

GAIN = np.array([[3.0, 0, 7], [0, 0, 5]])
CELL = {"n_mobiles": 2, "n_relays": 0, "links": [[1, 3], [2, 3]], "gain_to_noise": GAIN, "max_power_w": [1, 2]}
CELL["tone_hz"] = 1e4
HANDLE = (0xDD000000, 2, 1, 1, 1, 1)  # all that a file's variable holds of an object


def without(name):
    return {key: value for key, value in CELL.items() if key != name}


def element(kind, data):
    if 0 < len(data) <= 4:
        return struct.pack("<HH", kind, len(data)) + data.ljust(4, b"\0")
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def v5_object(name, matlab_class, compressed):
    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"")
    handle += element(6, struct.pack("<6I", *HANDLE))
    labels = b"".join(element(1, text.encode()) for text in (name, "MCOS", matlab_class))
    variable = element(14, element(6, struct.pack("<II", 17, 0)) + labels + element(14, handle))
    packed = zlib.compress(variable)
    return struct.pack("<II", 15, len(packed)) + packed if compressed else variable


def v73(path, variables):
    file = h5py.File(path, "w", userblock_size=512)
    for name, value in variables.items():
        put(file, name, np.atleast_2d(value).T.astype(float), "double")
    return file


def put(file, name, data, matlab_class, **attributes):
    file[name] = data
    file[name].attrs.update(MATLAB_class=np.bytes_(matlab_class), **attributes)
    return file[name]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cell.mat"


@pytest.mark.parametrize("compressed", [False, True])
def test_v5_objects_are_passed_over_unless_they_are_needed(path, compressed):
    def save(variables, objects):
        savemat(path, variables, do_compression=compressed)
        data, extra = path.read_bytes(), b"".join(v5_object(*each, compressed) for each in objects.items())
        path.write_bytes(data[:128] + extra + data[128:])

    save(CELL, {"note": "string", "measurements": "table", "t": "datetime"})
    np.testing.assert_array_equal(rc.load_cell(path).gain_to_noise, GAIN)
    save(without("max_power_w"), {"max_power_w": "table"})
    with pytest.raises(rc.InputError, match="max_power_w is not a full array of numbers"):
        rc.load_cell(path)


def test_a_v73_object_is_not_six_numbers(path):
    with v73(path, CELL) as file:
        put(file, "note", np.array([HANDLE], np.uint32), "string", MATLAB_object_decode=3)
    np.testing.assert_array_equal(rc.load_cell(path).gain_to_noise, GAIN)
    with pytest.raises(rc.InputError, match="note is not a full array of numbers"):
        read_arrays(path, ["note"], [])
    with pytest.raises(rc.InputError, match=r"cellstr\(note\)"):
        read_arrays(path, [], [], text=["note"])


@pytest.mark.parametrize("gain", [GAIN, 0 * GAIN])
def test_sparse_arrays_load_in_every_version(path, gain):
    columns = sparse.csc_array(gain)
    savemat(path, {"gain": columns})
    np.testing.assert_array_equal(read_arrays(path, ["gain"], [])["gain"], gain)
    with v73(path, {}) as file:
        group = file.create_group("gain")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        group["jc"] = columns.indptr.astype(np.uint64)
        if columns.nnz:
            group["data"], group["ir"] = columns.data, columns.indices.astype(np.uint64)
    np.testing.assert_array_equal(read_arrays(path, ["gain"], [])["gain"], gain)


def test_a_file_cut_short_does_not_lose_an_optional_variable_silently(path):
    savemat(path, CELL | {"other": np.ones(100), "tone_hz": 5})
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(rc.InputError, match="cut short"):
        rc.load_cell(path)


def test_version_4_loads(path):
    savemat(path, CELL, format="4")
    np.testing.assert_array_equal(rc.load_cell(path).gain_to_noise, GAIN)


OCTAVE_TEXT = b"# Created by Octave 8.4.0\n# name: n_mobiles\n# type: scalar\n2\n"


@pytest.mark.parametrize(
    "content", [OCTAVE_TEXT, 9 * OCTAVE_TEXT, gzip.compress(OCTAVE_TEXT, mtime=0), b"Octave-1-L\0", None]
)
def test_octaves_own_formats_are_told_how_to_save(path, content):
    if content:
        path.write_bytes(content)
    else:
        with h5py.File(path, "w") as file:
            file.create_group("n_mobiles").attrs["OCTAVE_NEW_FORMAT"] = 1
    with pytest.raises(rc.InputError, match="save -v7"):
        rc.load_cell(path)


def test_text_loads_from_cells_and_character_matrices(path):
    names = ["007", "Zürich Hbf", ""]

    def codes(text):
        return np.frombuffer(text.encode("utf-16-le"), "<u2")

    def assert_reads(file, *variables):
        found = read_arrays(file, [], [], text=variables)
        assert [found[name].tolist() for name in variables] == [names] * len(variables)

    np.savez(path.with_suffix(".npz"), unicode=names, encoded=[name.encode() for name in names])
    assert_reads(path.with_suffix(".npz"), "unicode", "encoded")
    savemat(path, {"cell": np.array(names, object), "matrix": [name.ljust(10) for name in names]})
    assert_reads(path, "cell", "matrix")
    with v73(path, {}) as file:
        put(file, "matrix", np.array([codes(name.ljust(10)) for name in names]).T, "char")
        entries = [put(file, f"#refs#/{name}", codes(name)[:, None], "char") for name in names[:2]]
        entries.append(put(file, "#refs#/empty", np.zeros(2, np.uint64), "char", MATLAB_empty=1))
        put(file, "cell", np.array([[entry.ref for entry in entries]], h5py.ref_dtype), "cell")
    assert_reads(path, "cell", "matrix")
    write_arrays(path, {"names": names})
    assert loadmat(path)["names"].dtype == object
    assert_reads(path, "names")


def test_exported_counts_are_doubles(path):
    savemat(path, CELL)
    save_cell(rc.load_cell(path), path)
    saved = loadmat(path, mat_dtype=True)
    assert {saved[name].dtype.name for name in ("n_mobiles", "n_relays", "links", "first_node")} == {"float64"}
