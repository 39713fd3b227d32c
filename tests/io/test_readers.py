"""Models and tables, as people save them."""

import numpy as np
import pytest
import segyio

import mrdg_cl as mr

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
    "R": b'"V1" "V2" "V3"\n"1" 1500.5 1600.25 1700\n"2" 1510 2600.75 3700.5\n',
    "pandas without its index": ("0,1,2\n" + CLEAN).encode(),
    "pandas as printed": b"  0 1 2\n0 1500.5 1600.25 1700\n1 1510 2600.75 3700.5\n[2 rows x 3 columns]\n",
    "a column of places": b"x,a,b,c\n5,1500.5,1600.25,1700\n15,1510,2600.75,3700.5\n",
    "places last": b"a,b,c,x\n1500.5,1600.25,1700,5\n1510,2600.75,3700.5,15\n",
    "in a fence": f"```csv\n{CLEAN}```\n".encode(),
    "places on both sides": b"x\\z,0,10,20\n0,1500.5,1600.25,1700\n20,1510,2600.75,3700.5\n",
    "places with no words": b"0 0 10 20\n0 1500.5 1600.25 1700\n20 1510 2600.75 3700.5\n",
    "its shape first": ("2 3\n" + CLEAN.replace(",", " ")).encode(),
    "named rows and a total": b"a,1500.5,1600.25,1700\nb,1510,2600.75,3700.5\nTotal,3010.5,4201,5400.5\n",
    "in km/s": b"# vp in km/s\n1.5005 1.60025 1.7\n1.51 2.60075 3.7005\n",
    "comments": ("# c in m/s\n" + CLEAN.replace("\n", "  # row\n")).encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_text_reads_the_same_however_it_was_saved(name, tmp_path):
    (tmp_path / "model.csv").write_bytes(SAVED[name])
    model = mr.read_model(tmp_path / "model.csv", spacing=1, axes=["x", "z"])
    np.testing.assert_allclose(model.values, MODEL, rtol=1e-15, strict=True)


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
        (",1600,1700\n1510,2600,3700\n1520,2700,3900\n", "line 1: a cell is empty"),
        ("#DIV/0!,1600,1700\n1510,2600,3700\n1520,2700,3900\n", "line 1: '#DIV/0!'"),
        ("velocity\n", "no numbers"),
        ("", "no numbers"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(text, message, tmp_path):
    (tmp_path / "model.csv").write_text(text)
    with pytest.raises(mr.InputError, match=message):
        mr.read_model(tmp_path / "model.csv", spacing=1, axes=["x", "z"])


def test_the_decimal_mark_can_be_stated(tmp_path):
    (tmp_path / "model.csv").write_text("1,500;1,600\n")
    assert mr.read_model(tmp_path / "model.csv", spacing=1, decimal=",").values.tolist() == [1.5, 1.6]
    assert mr.read_model(tmp_path / "model.csv", spacing=1, decimal=".").values.tolist() == [1500, 1600]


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
        (MODEL.astype("<i4"), {}, "dtype = 'int32'"),
        (MODEL.astype(">i4"), {}, "dtype = 'int32' and byte_order = 'big'"),
        (MODEL.astype("<f4"), {"dtype": "int32"}, "dtype = 'float32'"),
        (MODEL.astype("<f4"), {"units": "km/s"}, "likely they are in m/s"),
        (MODEL.astype("<f4") / 1000, {"units": "m/s"}, "likely they are in km/s"),
        (1 / MODEL.astype("<f4"), {"units": "m/s"}, "slownesses"),
        (MODEL.astype("<f4") ** 2, {"units": "m/s"}, "squares"),
        (np.where(MODEL > 3000, -999.25, MODEL).astype("<f4"), {}, "-999.25.*missing"),
        (MODEL.astype("<f4"), {"spacing": None}, "Set spacing"),
        *(
            (MODEL.astype("<f4"), {"format": kind}, "model.bin")
            for kind in ("matlab", "hdf5", "netcdf", "rsf", "su", "xyz")
        ),
        (MODEL.astype("<f4"), {"format": "npy"}, "not a whole .npy"),
        (MODEL.astype("<f4"), {"format": "segy"}, "SEG-Y"),
    ],
)
def test_a_bad_model_is_refused(values, options, message, tmp_path):
    values.tofile(tmp_path / "model.bin")
    with pytest.raises(mr.InputError, match=message):
        mr.read_model(tmp_path / "model.bin", **{"spacing": 1, "shape": [2, 3], "axes": ["x", "z"], **options})
