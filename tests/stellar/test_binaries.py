import dataclasses

import numpy as np
import pytest
from astropy import units as u
from astropy.table import MaskedColumn, Table

from mcmci_nb.errors import InputError
from mcmci_nb.stellar import binaries as eb

LAW = np.array([0.4, 1.2, 0.3, -0.12, -0.04, -0.04, 0.11])
# An invented system, in DEBCat's layout.
ROW = (
    "AB_Xyz G2_V K0_V 5.100 10.20 0.70 0.0100 0.0020 -0.0700 0.0030 0.0200 0.0040 -0.0900 0.0050 "
    "4.4080 0.0100 4.5480 0.0100 3.7600 0.0060 3.7200 0.0070 -9.9900 -9.9900 -9.9900 -9.9900 "
    "-0.1000 0.0800"
)
STARS = [
    (0.01, 0.002, 0.02, 0.004, 3.76, 0.006, -0.1, 0.08),
    (-0.07, 0.003, -0.09, 0.005, 3.72, 0.007, -0.1, 0.08),
]
COLUMNS = dict(mass=[1.0, 2.0], radius=[1.0, 1.7], teff=[5772, 9000], feh=[0.0, np.nan])


def rows(binaries):
    return np.array(dataclasses.astuple(binaries)).T


def density_terms(log_teff, ell, feh):
    x = log_teff - 4.1
    return np.column_stack([x**0, x, x**2, ell, ell**2, ell**3, feh])


def torres(log_teff, logg, feh):
    x = log_teff - 4.1
    return np.column_stack([x**0, x, x**2, x**3, logg**2, logg**3, feh]) @ eb.TORRES_MASS


def simulated(seed, n=150, scatter=0.02):
    rng = np.random.default_rng(seed)
    log_teff, ell, feh = rng.uniform((3.65, -0.9, -0.8), (3.95, 0.5, 0.4), (n, 3)).T
    log_mass = density_terms(log_teff, ell, feh) @ LAW + rng.normal(0, scatter, n)
    columns = []
    for truth, error in zip(
        (log_mass, (log_mass - ell) / 3, log_teff, feh), (0.004, 0.004, 0.005, 0.05), strict=True
    ):
        errors = error * rng.uniform(0.3, 2, n)
        columns += [rng.normal(truth, errors), errors]
    return eb.Binaries(*columns)


def test_torres_law_gives_the_sun_the_known_five_percent_excess():
    assert 10 ** torres(np.log10([5777]), 4.438, 0) == pytest.approx(1.05, abs=0.005)


@pytest.mark.parametrize(
    "text",
    [
        f"# System SpT1 ...\n{ROW}\n",
        f"Binaries, 2024\nSystem SpT1\n\n{ROW}  # new\r\n",
        ROW.replace(" ", ","),
        ROW.replace(" ", ";").replace(".", ",") + "\n;;;",
        ROW.replace(" ", "\t").replace("-", "−"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_debcat_row_gives_its_two_stars(tmp_path, text, encoding):
    (tmp_path / "debs.dat").write_bytes(text.encode(encoding))
    assert rows(eb.read_binaries(tmp_path / "debs.dat")) == pytest.approx(np.array(STARS))


@pytest.mark.parametrize("missing", ["-9.9900 -9.9900", "-9.99 -9.0000"])
def test_debcat_placeholders_become_nan(tmp_path, missing):
    (tmp_path / "debs.dat").write_text(ROW.replace("-0.1000 0.0800", missing))
    assert np.isnan(rows(eb.read_binaries(tmp_path / "debs.dat"))[:, 6:]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{ROW}\n{ROW[:40]}", "line 2 has 7 columns"),
        (ROW.replace("3.7600", "5754"), "line 1: log_teff = 5754"),
        (ROW.replace("0.0200", "n/a"), "line 1: log_radius"),
        ("mass radius teff feh\n1 1 5772 0", "no row in the 28 columns"),
    ],
)
def test_a_damaged_file_is_refused_by_line(tmp_path, text, message):
    (tmp_path / "debs.dat").write_text(text)
    with pytest.raises(InputError, match=message):
        eb.read_binaries(tmp_path / "debs.dat")


def test_table_columns_keep_their_units_masks_and_errors():
    table = Table(COLUMNS | dict(teff_error=[57.72, 90]))
    table["radius"] = (table["radius"] * u.R_sun).to(u.km)
    table["feh"] = MaskedColumn([0.1, 0.2], mask=[False, True])
    stars = eb.read_binaries(table)
    assert 10**stars.log_radius == pytest.approx(COLUMNS["radius"])
    assert stars.log_teff_error == pytest.approx(np.log10(1.01), rel=0.01)
    assert np.isnan([stars.feh[1], *stars.log_mass_error]).all()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (dict(mass=[1.0]), "no column 'radius'"),
        (COLUMNS | dict(teff=[5772]), "one entry for each star"),
        (COLUMNS | dict(mass=[1, -2]), "Row 2 of the binaries: log_mass"),
        (COLUMNS | dict(teff=[3.76, 3.95]), "Row 1 of the binaries: log_teff"),
        (COLUMNS | dict(feh=["solar", "low"]), "feh must be numbers"),
        (COLUMNS | dict(mass=[1, 2] * u.km), "mass must be numbers in solMass"),
    ],
)
def test_bad_columns_are_named(columns, message):
    with pytest.raises(InputError, match=message):
        eb.read_binaries(columns)


def test_fit_recovers_a_known_law_with_honest_errors():
    laws = [eb.fit_binary_law(simulated(seed)) for seed in range(100)]
    offsets = [law.coefficients - LAW for law in laws]
    chi2 = [d @ np.linalg.solve(law.covariance, d) for d, law in zip(offsets, laws, strict=True)]
    assert np.mean(chi2) == pytest.approx(7, abs=1.2)
    assert np.mean([law.scatter for law in laws]) == pytest.approx(0.02, rel=0.04)


def test_giants_outliers_and_stars_without_metallicity_are_left_out():
    stars = simulated(1)
    stars.log_radius[0], stars.feh[1] = 1.0, np.nan
    stars.log_teff[2] -= 0.2
    assert np.flatnonzero(~eb.fit_binary_law(stars).used).tolist() == [0, 1, 2]


def test_a_sample_that_cannot_fix_the_law_is_refused():
    stars = simulated(0)
    with pytest.raises(InputError, match="Only 0 of the binaries"):
        eb.fit_binary_law(dataclasses.replace(stars, log_mass=stars.log_mass + 1.5))
    with pytest.raises(InputError, match="do not differ enough"):
        eb.fit_binary_law(dataclasses.replace(stars, feh=np.zeros_like(stars.feh)))


def test_both_laws_give_the_dynamical_masses_of_debcat(test_data):
    stars = eb.read_binaries(test_data / "isochrones/debcat_debs.dat")
    law = eb.fit_binary_law(stars)
    logg = 4.438 + stars.log_mass - 2 * stars.log_radius
    published = torres(stars.log_teff, logg, stars.feh) - stars.log_mass
    ell = stars.log_mass - 3 * stars.log_radius
    refitted = density_terms(stars.log_teff, ell, stars.feh) @ law.coefficients - stars.log_mass
    valid = np.isfinite(published)
    for values, (low, high) in (
        (10**stars.log_mass, eb.TORRES_MASS_RANGE),
        (10**stars.log_teff, eb.TORRES_TEFF_RANGE),
        (logg, eb.TORRES_LOGG_RANGE),
        (stars.feh, eb.TORRES_FEH_RANGE),
    ):
        valid &= (low <= values) & (values <= high)
    samples = {
        "refit": refitted[law.used],
        "Torres": published[valid],
        "Torres, below 5200 K": published[valid & (stars.log_teff < np.log10(5200))],
        "Torres, log g below 3.5": published[np.isfinite(published) & (logg < 3.5)],
    }
    for label, errors in samples.items():
        print(f"{label}: {errors.size} stars, bias {errors.mean():+.3f}, sd {errors.std():.3f}")
    print(f"intrinsic scatter of the refit {law.scatter:.3f}")
    assert stars.feh.size == 524
    assert abs(samples["Torres"].mean()) < 0.01 and samples["Torres"].std() < 0.05
    assert law.scatter < samples["refit"].std() < 0.04
    assert density_terms(np.log10([5772]), 0, 0) @ law.coefficients == pytest.approx(0, abs=0.02)
