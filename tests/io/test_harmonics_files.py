"""ICGEM's .gfc files: their dialects, their time, and every way to cut one off."""

import datetime
import gzip
import math

import numpy as np
import pytest

import gravcore
from gravcore import DataWarning, InputError, read_harmonics

RANDOM = np.random.default_rng(2)
C, S = np.tril(RANDOM.normal(0, 1e-6, (2, 41, 41))).round(15)


def header(top, more=""):
    return (
        "A model of mine\nradius of influence unknown, by Förste\nnorm is not an issue\n\n"
        " modelname  MINE\nproduct_type gravity_field\nearth_gravity_constant 0.3986004415D+15\n"
        f"radius\t0.6378136300E+07\nmax_degree {top}\ntide_system tide_free\n{more}\n"
        "key L M C S\nend_of_head =====\n"
    )


def lines(top, by_order=False, widest=None, lowest=0, form="{:19.12e}", errors=" 1.2e-11 3.4e-11"):
    places = [(n, m) for n in range(lowest, top + 1) for m in range(min(n, widest or n) + 1)]
    return [
        f"gfc {n:4} {m:4} {form.format(C[n, m])} {form.format(S[n, m])}{errors}\n"
        for n, m in sorted(places, key=lambda place: place[:: -1 if by_order else 1])
    ]


@pytest.fixture
def read(tmp_path):
    def run(*parts, **options):
        (tmp_path / "a.gfc").write_bytes("".join(parts).encode("latin-1"))
        return read_harmonics(tmp_path / "a.gfc", **options)

    return run


DIALECTS = {
    "by degree": "".join(lines(6)),
    "by order": "".join(lines(6, by_order=True)),
    "shuffled": "".join(RANDOM.permutation(lines(6))),
    "Fortran": "".join(lines(6)).replace("e", "D"),
    "no errors": "".join(lines(6, errors="")),
    "two kinds of errors": "".join(lines(6, errors=" 1e-9" * 4)),
    "CRLF and tabs": "".join(lines(6)).replace("\n", "\r\n").replace("gfc ", " gfc\t"),
    "comments": "a remark\n\n" + "".join(lines(6, errors=" 0 0 note")) + "\nthe end\n",
    "no last line end": "".join(lines(6, errors="")).rstrip(),
    "shortest numbers": "".join(lines(6, form="{}", errors="")).rstrip(),
    "numbers that touch": "".join(lines(6)).replace("7 -", "7-"),
    "capitals": "".join(lines(6)).upper(),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_dialects(read, name):
    model = read(header(6), DIALECTS[name])
    assert np.array_equal(model.cosine, C[:7, :7]) and np.array_equal(model.sine, S[:7, :7])
    assert (model.gm, model.radius, model.max_degree) == (3.986004415e14, 6378136.3, 6)
    assert (model.name, model.tide_system, model.epoch) == ("MINE", "tide_free", None)


def test_a_packed_file_without_degrees_0_and_1_is_known_by_its_content(tmp_path):
    (file := tmp_path / "a.gz").write_bytes(
        gzip.compress("".join([header(3), *lines(3, lowest=2)]).encode())
    )
    assert gravcore.file_kind(file) == "harmonics"
    assert read_harmonics(file).cosine[:3, 0].tolist() == [1, 0, C[2, 0]]
    with pytest.raises(InputError, match="holds spherical harmonics"):
        gravcore.read_grid(file)
    file.write_bytes(file.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut off"):
        read_harmonics(file)


def test_unnormalised_coefficients(read):
    body = "gfc 2 0 -1.08263e-3 0\ngfc 2 1 0 0\ngfc 2 2 1.5745e-6 -9.039-007\n"
    model = read(header(2, "norm unnormalized"), body)
    assert model.cosine[2].tolist() == pytest.approx([-4.84167e-4, 0, 2.43920e-6], rel=1e-5)
    assert (model.cosine[0, 0], model.sine[2, 2]) == pytest.approx((1, -1.40032e-6), rel=1e-5)


@pytest.mark.parametrize("by_order", [False, True])
@pytest.mark.parametrize("errors", ["", " 1.2e-11 3.4e-11"])
def test_a_cut_anywhere_is_named(read, by_order, errors):
    rows = [header(7), *lines(7, by_order, errors=errors)]
    text = "".join(rows)
    between = np.cumsum([len(row) for row in rows])[:-1]
    for end in (0, 100, *between, *(between - 3), *range(between[-2], len(text) - 1)):
        with pytest.raises(InputError, match="cut off"):
            read(text[:end])
    with pytest.raises(InputError, match="cut off"):
        read(text[:-5], "\n")
    with pytest.raises(InputError, match="cut off"):
        read(header(7), *RANDOM.permutation(rows[1:])[:-9])


def test_a_cut_is_named_among_numbers_of_any_length(read):
    text = "".join(lines(4, form="{}", errors="")).replace(f" {S[2, 0]}\n", " 0.0\n").rstrip()
    for lost in range(1, len(text.split()[-1])):
        with pytest.raises(InputError, match="cut off"):
            read(header(4), text[:-lost])


def test_orders_may_stop_before_the_degrees(read):
    wanted = np.where(np.arange(41) <= 35, C, 0)
    assert np.array_equal(read(header(40), *lines(40, widest=35)).cosine, wanted)
    with pytest.raises(InputError, match="cut off"):
        read(header(40), *lines(40, widest=35)[:-1])
    assert np.array_equal(read(header(40, "max_order 35"), *lines(40, True, 35)).cosine, wanted)
    with pytest.warns(DataWarning, match="stops after order 35"):
        read(header(40), *lines(40, True, 35))
    rows = [f"gfc {n} {m} 1 1\n" for m in range(180) for n in range(m, 191)]
    assert read(header(190), *rows).cosine[190, 179:181].tolist() == [1, 0]


def test_a_sparse_model_is_doubted(read):
    with pytest.warns(DataWarning, match="lacks 1 of its"):
        assert read(header(4), *np.delete(lines(4), 7)).cosine[3, 1] == 0


def varying(dates, mean=5):
    return (
        f"gfct 2 0 {mean}.0e-4 0.0e0 1e-12 1e-12 {dates}\n"
        f"trnd 2 0 1.0e-5 0.0e0 1e-12 1e-12 {dates * (' ' in dates)}\n"
        f"acos 2 0 2.0e-6 0.0e0 1e-12 1e-12 {dates * (' ' in dates)} 1.0\n"
        f"asin 2 0 3.0e-7 0.0e0 1e-12 1e-12 {dates * (' ' in dates)} 0.5\n"
    )


def after(years):
    return (
        1e-5 * years + 2e-6 * math.cos(2 * math.pi * years) + 3e-7 * math.sin(4 * math.pi * years)
    )


REST = "gfc 2 1 0 0 0 0\ngfc 2 2 0 0 0 0\n"


@pytest.mark.parametrize("trend", ["trnd", "dot "])
def test_time_in_format_1(read, trend):
    text = header(2) + varying("20050101").replace("trnd", trend) + REST
    assert read(text).cosine[2, 0] == 5e-4
    for epoch in (2010.2, "2010-03-15", "20100315", datetime.date(2010, 3, 15)):
        model = read(text, epoch=epoch)
        assert (model.cosine[2, 0], model.epoch) == pytest.approx((5e-4 + after(5.2), 2010.2))


def test_time_in_format_2(read):
    spans = varying("20000101.0000 20040702.0000"), varying("20040702.0000 20100101.0000", 7)
    text = "".join([header(2, "format icgem2.0"), *spans, REST])
    assert read(text, epoch=2001.3).cosine[2, 0] == pytest.approx(5e-4 + after(1.3))
    assert read(text, epoch=2004.5).cosine[2, 0] == pytest.approx(7e-4 + after(0))
    with pytest.warns(DataWarning, match="the last is taken"):
        assert read(text).cosine[2, 0] == 7e-4
    with pytest.raises(InputError, match=r"2000\.00 to 2010\.00"):
        read(text, epoch=2011)


def test_a_cut_among_the_terms_of_time(read):
    rows = "".join(varying("20050101").replace(" 2 0 ", f" 2 {m} ") for m in range(3))
    assert read(header(2), rows).cosine[2].tolist() == [5e-4] * 3
    with pytest.raises(InputError, match="cut off"):
        read(header(2), *rows.splitlines(keepends=True)[:-1])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("gfc    2    1 ", "gfc    2    1 x", "line 18: .* damaged"),
        ("gfc    2    1 ", "gfc    2    1 nan ", "line 18: .* not finite"),
        ("gfc    2    1", "gfc    2    3", "line 18: .* no such harmonic"),
        ("gfc    2    1", "gfc    9    1", "line 18: .* end at degree 3"),
        ("gfc    1    1", "gfc    1    0", "lines 15 and 16"),
        ("radius\t", "size ", 'a line "radius"'),
        ("gravity_field", "topography", "Only gravity_field"),
        ("key", "norm schmidt\n", "fully_normalized or"),
        ("max_degree 3", "max_degree 999999999", "cut off"),
    ],
)
def test_damage_is_named(read, old, new, words):
    with pytest.raises(InputError, match=words):
        read("".join([header(3), *lines(3)]).replace(old, new))


def test_ggm05s(shared):
    model = read_harmonics(shared / "sphere" / "GGM05S.gfc.xz")
    assert (model.name, model.max_degree, model.tide_system) == ("GGM05S", 180, "zero_tide")
    assert (model.cosine[2, 0], model.sine[180, 180]) == (-4.841694573200e-4, -1.209151140271e-9)
