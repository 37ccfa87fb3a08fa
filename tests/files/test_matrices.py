import gzip

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from tomostudy.core.errors import InputError
from tomostudy.files import read_matrix

SAVERS = {
    "csr.npz": lambda path, a: sparse.save_npz(path, sparse.csr_array(a)),
    "coo.npz": lambda path, a: sparse.save_npz(path, sparse.coo_matrix(a)),
    "dense.npz": np.savez,
    "dense.npy": np.save,
    "dense.mat": lambda path, a: scipy.io.savemat(path, {"A": a}),
    "sparse.mat": lambda path, a: scipy.io.savemat(path, {"A": sparse.csc_array(a), "n": 6}),
    "dense.mtx": scipy.io.mmwrite,
    "sparse.mtx": lambda path, a: scipy.io.mmwrite(path, sparse.coo_array(a)),
}


@pytest.mark.parametrize("name", SAVERS)
def test_formats(tmp_path, picture, name):
    path = tmp_path / name
    SAVERS[name](path, np.triu(picture))
    matrix = read_matrix(path)
    assert isinstance(matrix, sparse.csr_array)
    assert np.array_equal(matrix.toarray(), np.triu(picture))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError):
        read_matrix(path)


@pytest.mark.parametrize(
    ("array", "cause"),
    [(-np.eye(2), "negative"), (np.eye(2) * np.nan, "NaN"), (np.ones(3), "a row per bin")],
)
def test_refused_entries(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        read_matrix(tmp_path / "a.npy")


def test_an_index_off_the_matrix_is_refused(tmp_path):
    parts = {"data": [1.0], "indices": [9], "indptr": [0, 1], "shape": [1, 2], "format": b"csr"}
    np.savez(tmp_path / "a.npz", **parts)
    with pytest.raises(InputError, match="damaged"):
        read_matrix(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("sizes", "cause"), [("9999999999 2 1", "a row per bin"), ("9 9 99999999", "cut short")]
)
def test_declared_sizes_are_checked_first(tmp_path, sizes, cause):
    banner = "%%MatrixMarket matrix coordinate real general"
    (tmp_path / "a.mtx").write_text(f"{banner}\n{sizes}\n1 1 1.0\n")
    with pytest.raises(InputError, match=cause):
        read_matrix(tmp_path / "a.mtx")


def test_matrix_market_in_other_spellings(tmp_path):
    path = tmp_path / "a.mtx.gz"
    text = "%%MatrixMarket matrix array real general\r\n%D\r\n3 1\r\n1.0D+02\r\n2.5-001\r\n1,5"
    path.write_bytes(gzip.compress(text.encode("utf-16")))
    assert read_matrix(path).toarray().tolist() == [[100], [0.25], [1.5]]
    path.write_bytes(gzip.compress(f"{text}%".encode()))
    with pytest.raises(InputError, match="line 6 has '%'"):
        read_matrix(path)
