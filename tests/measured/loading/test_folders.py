import io
import os
import pickle
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest

from uwbjax import load
from uwbjax.measured import limits


def sweep(level, stop=4):
    return f"# GHz S RI\n3 0 0 {level} 0 0 0 0 0\n{stop} 0 0 {level} 1 0 0 0 0\n"


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def levels(data):
    return data.values[:, 0].real.tolist()


def test_a_tree_a_pattern_and_an_archive_read_alike(write, tmp_path):
    files = {"a/2.s2p": sweep(1), "a/10.s2p": sweep(2), "b/1.s2p": sweep(3)}
    strays = {
        ".DS_Store": b"\0\0\0\1Bud1",
        "README": "3 rooms, 2 days\n",
        "a/photo.jpg": b"\xff\xd8\0\1\2\3",
        "where.csv": "id,x,y\n1,2.5,3\n",
    }
    for name, content in (files | strays).items():
        write(f"run [1]/{name}", content)
    (tmp_path / "run [1]" / "a" / "loop").symlink_to(tmp_path / "run [1]")
    folder, archive = tmp_path / "run [1]", write("all.zip", zipped(files | strays))
    for source in (folder, archive):
        data = load(source)
        assert (levels(data), len(data.sources)) == ([1, 2, 3], 3)
        assert all(name in str(data.notes) for name in strays)
        assert load(source, position="folder").position.tolist() == [0, 0, 1]
    assert levels(load(f"{folder}/*/*.s2p")) == levels(load([folder, folder / "b"])) == [1, 2, 3]


def test_two_grids_are_named(write, tmp_path, refused):
    for name, content in {
        "a.s2p": sweep(1),
        "b.s2p": sweep(2, 5),
        ".DS_Store": "",
        "README.txt": "Hello",
    }.items():
        write(name, content)
    message = refused(tmp_path)
    for words in (
        "3 to 4 GHz in 2 points",
        "a.s2p",
        "3 to 5 GHz in 2 points",
        "b.s2p",
        ".DS_Store",
        "README.txt",
    ):
        assert words in message


def test_a_damaged_file_is_left_out_only_if_it_is_the_exception(write, tmp_path, refused):
    write("a.s2p", sweep(1))
    write("b.s2p", sweep(2)[:-5])
    assert "b.s2p: Line 3 is cut short" in refused(tmp_path)
    write("c.s2p", sweep(3))
    data = load(tmp_path)
    assert levels(data) == [1, 3]
    assert "b.s2p: Line 3 is cut short" in str(data.notes)
    assert "b.s2p" in refused(sorted(tmp_path.iterdir()))


def test_a_calibration_among_the_sweeps_is_pointed_out(write, tmp_path):
    write("local_1.s2p", sweep(1))
    write("thru_0.s2p", sweep(2))
    assert f"may be calibrations: {tmp_path / 'thru_0.s2p'}." in str(load(tmp_path).notes)


def test_nothing_to_read(write, tmp_path, refused):
    assert "no measurements" in refused(tmp_path)
    assert "no such file" in refused(tmp_path / "absent.csv")
    assert "nothing matches" in refused(tmp_path / "*.s2p")
    assert "at least one" in refused([])
    assert "not a path" in refused(None)
    os.mkfifo(tmp_path / "pipe.csv")
    assert "pipe" in refused(tmp_path / "pipe.csv")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_nothing_is_unpickled(write, tmp_path, refused):
    trap = Trap(tmp_path / "sprung")
    np.save(tmp_path / "a.npy", np.array([trap]))
    np.savez(tmp_path / "a.npz", H=np.array([trap]))
    pickles = [write(f"{protocol}.s2p", pickle.dumps(trap, protocol)) for protocol in (0, 2, 5)]
    for path in (tmp_path / "a.npy", tmp_path / "a.npz", *pickles):
        assert "pickle" in refused(path).removeprefix(str(path))
    assert not trap.path.exists()


def test_an_archive_writes_nothing(write, tmp_path):
    archive = write("in/a.zip", zipped({"../out.s2p": sweep(1), f"{tmp_path}/abs.s2p": sweep(2)}))
    before = archive.read_bytes()
    assert load(archive).records >= 1
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.zip", "in"]
    assert archive.read_bytes() == before


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_never_reaches_into_another_file(tmp_path, refused, kind):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["H"] = np.ones(4)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        if kind == "link":
            file["H"] = h5py.ExternalLink(other, "H")
        elif kind == "storage":
            file.create_dataset("H", (4,), float, external=[(other, 0, 32)])
        else:
            layout = h5py.VirtualLayout((4,), float)
            layout[:] = h5py.VirtualSource(other, "H", (4,))
            file.create_virtual_dataset("H", layout)
    assert "'H' is a link to another file" in refused(tmp_path / "a.h5", domain="delay", step=1)


def huge_hdf5():
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file.create_dataset("H", (10**6, 10**6), complex, chunks=(10, 10))
    return stream.getvalue()


def huge_npy():
    header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    return stream.getvalue()


def huge_zip():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "1")
        archive.filelist[0].file_size = 2**40
    return stream.getvalue()


def huge_mat():
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.h5", huge_hdf5),
        ("a.npy", huge_npy),
        ("a.npz", lambda: zipped({"H.npy": huge_npy()})),
        ("a.zip", huge_zip),
        ("a.xlsx", huge_zip),
        ("a.mat", huge_mat),
        ("a.cti", lambda: "CITIFILE A.01.00\nVAR FREQ MAG 9000000000\n"),
        ("a.csv", lambda: "delay_ns,power\n0,1\n1,1\n9e7,1\n"),
    ],
)
def test_what_is_too_large_is_refused_before_memory_is_taken(
    write, refused, monkeypatch, name, content
):
    path = write(name, content())
    monkeypatch.setattr(limits, "free_memory", lambda: 2**30)
    tracemalloc.start()
    message = refused(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "the limit of" in message or "of memory is free" in message
    assert peak < 2**25


def test_the_limits_lie_above_real_campaigns():
    limits.check_shape(10**6, 10)
    limits.check_shape(10, 10**5)
    assert 2**24 < limits.free_memory() < 2**50
