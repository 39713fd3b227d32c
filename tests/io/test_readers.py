"""Models and tables, as people save them."""

import numpy as np
import pytest
import segyio

import mrdg_cl as mr
from mrdg_cl.io.tables import read_table

MODEL = np.array([[1500.5, 1600.25, 1700], [1510, 2600.75, 3700.5]])
CLEAN = "1500.5,1600.25,1700\n1510,2600.75,3700.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "semicolons and decimal commas": EUROPEAN.encode(),
    "thousands": b"1.500,5;1.600,25;1.700\n1.510;2.600,75;3.700,5\n",
    "quoted thousands": b'"1,500.5","1,600.25","1,700"\n"1,510","2,600.75","3,700.5"\n',
    "blanks and decimal commas": EUROPEAN.replace(";", "  ").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "title in a code page": ("Vitesses, modèle 2\n\n" + CLEAN).encode("cp1252"),
    "blank rows and CRLF": CLEAN.replace("\n", "\r\n,,\r\n\r\n").encode(),
    "trailing delimiters and sep": ("sep=;\n" + EUROPEAN.replace("\n", ";\n")).encode(),
    "data frame": b",0,1,2\n0,1500.5,1600.25,1700\n1,1510,2600.75,3700.5\n",
    "comments": ("# c in m/s\n" + CLEAN.replace("\n", "  # row\n")).encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_text_reads_the_same_however_it_was_saved(name, tmp_path):
    (tmp_path / "model.csv").write_bytes(SAVED[name])
    assert np.array_equal(mr.read_model(tmp_path / "model.csv", spacing=1, axes=["x", "z"]).values, MODEL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,500;1,600\n1,510;2,600\n", "line 1.*decimals or thousands"),
        ("1.500;1.600\n1.510;2.600\n", "decimals or thousands"),
        ("1500,1600\n1510\n1520,1620\n", "line 2: there are 1 values"),
        ("15O0,1600\n1510,1610\n", "line 1: '15O0'"),
        ("1500,,1700\n1510,1610,1710\n", "line 1: a cell is empty"),
        ("1500,,1700\n1510,,1710\n", "line 1: a cell is empty"),
        ("1500,1600\n1510,NaN\n", "line 2.*not finite"),
        ("1500,1600\n1510,#N/A\n", "line 2.*#N/A"),
        ("velocity\n", "no numbers"),
        ("", "no numbers"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(text, message, tmp_path):
    (tmp_path / "model.csv").write_text(text)
    with pytest.raises(mr.InputError, match=message):
        read_table(tmp_path / "model.csv")


def test_the_decimal_mark_can_be_stated(tmp_path):
    (tmp_path / "model.csv").write_text("1,500;1,600\n")
    assert read_table(tmp_path / "model.csv", ",").values.tolist() == [[1.5, 1.6]]
    assert read_table(tmp_path / "model.csv", ".").values.tolist() == [[1500, 1600]]


def test_binary_formats_axes_and_units(tmp_path):
    np.save(tmp_path / "model.npy", MODEL.T / 1000)
    MODEL.astype(">f4").tofile(tmp_path / "model.bin")
    segyio.tools.from_array2D(str(tmp_path / "model.sgy"), MODEL.astype(np.float32))
    models = [
        mr.read_model(
            tmp_path / "model.npy", axes=["depth", "x"], units="km/s", spacing=[0.02, 0.01], spacing_unit="km"
        ),
        mr.read_model(tmp_path / "model.bin", axes=["x1", "x2"], shape=[2, 3], byte_order="big", spacing=[20, 10]),
        mr.read_model(tmp_path / "model.sgy", spacing=[20, 10]),
    ]
    for model in models:
        assert np.allclose(model.values, MODEL)
        assert model(10.0, 20.0) == pytest.approx((1700 + 3700.5) / 2)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (MODEL.astype(">f4"), {}, "byte_order = 'big'"),
        (MODEL.astype("<f8"), {}, "would fit dtype = 'float64'"),
        (MODEL.astype("<f4"), {"shape": [2, 4]}, "24 bytes.*needs 32"),
        (MODEL.astype("<f4"), {"axes": None}, "say what its axes are"),
        (np.where(MODEL > 3000, np.nan, MODEL).astype("<f4"), {}, r"NaN.*\[1, 2\]"),
        (MODEL.astype("<f4"), {"format": "npy"}, "not a whole .npy"),
        (MODEL.astype("<f4"), {"format": "segy"}, "SEG-Y"),
    ],
)
def test_a_bad_model_is_refused(values, options, message, tmp_path):
    values.tofile(tmp_path / "model.bin")
    with pytest.raises(mr.InputError, match=message):
        mr.read_model(tmp_path / "model.bin", **{"spacing": 1, "shape": [2, 3], "axes": ["x", "z"], **options})
