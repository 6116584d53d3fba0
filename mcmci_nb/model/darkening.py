"""Limb darkening in the posterior: one set of coefficients for each band."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcmci_nb._ext.shadow import least_intensity
from mcmci_nb.errors import InputError, unknown_name
from mcmci_nb.model.parameters import Key, Parameters, start_of
from mcmci_nb.model.survey import Survey
from mcmci_nb.observations import LightCurve
from mcmci_nb.priors import Domain, Free, Normal
from mcmci_nb.stellar import limb_darkening as tables

LAWS = ("quadratic", "nonlinear", "none")
QUADRATIC = {"u1": Domain("", 0, 2), "u2": Domain("", -1, 1)}
_FIXED = Domain("", -50, 50)
_NO_BAND = "unspecified"
_SOLAR = {"teff": 5772.0, "logg": 4.44, "feh": 0.0}
_TABLE_DRAWS = 24


def band_of(lightcurve: LightCurve) -> str:
    return band_name(lightcurve.band or _NO_BAND)


def band_name(band: str) -> str:
    """The usual name of a known band; any other name as it is."""
    return tables.canonical_band(band) or band


def settle_limb_darkening(
    given: Any, lightcurves: Sequence[LightCurve], others: Sequence[str]
) -> str | dict[str, Any]:
    """The `limb_darkening` argument of a System, checked: a law, or a choice for some bands.

    `others` are bands that the model uses although no light curve has them.
    """
    bands = {band_of(lightcurve): lightcurve for lightcurve in lightcurves}
    settled: str | dict[str, Any]
    if isinstance(given, str):
        settled = _choice(given, "limb_darkening")
    elif isinstance(given, Mapping):
        settled = {
            band_name(band): _choice(choice, f"limb_darkening of {band!r}")
            for band, choice in given.items()
        }
        for band in settled.keys() - {*bands, *others} if bands else ():
            raise unknown_name("band in limb_darkening", band, bands)
    else:
        settled = dict.fromkeys([*bands, *others], _choice(given, "limb_darkening"))
    for band, lightcurve in bands.items():
        if _choice_for(settled, band) in LAWS[:2] and band not in tables.BANDS:
            cure = f"Or give its coefficients: limb_darkening={{{band!r}: (Free(), Free())}}."
            if lightcurve.band is None:
                raise InputError(
                    f'Light curve {lightcurve.name!r} needs a band, such as band="TESS", for its '
                    f"limb darkening. {cure}"
                )
            raise InputError(f"{unknown_name('band', band, tables.BANDS)} {cure}")
    return settled


def _choice(given: Any, label: str) -> Any:
    if isinstance(given, str):
        if given not in LAWS:
            raise unknown_name("limb-darkening law", given, LAWS)
        return given
    if not isinstance(given, Sequence | np.ndarray) or len(given) not in (2, 4):
        raise InputError(f"{label} must be one of {LAWS}, or 2 or 4 coefficients, not {given!r}.")
    domains = QUADRATIC.values() if len(given) == 2 else [_FIXED] * 4
    settings = tuple(
        (_FIXED if np.isscalar(value) else domain).setting(value, label)
        for value, domain in zip(given, domains, strict=True)
    )
    if all(isinstance(setting, float) for setting in settings):
        check_coefficients(settings, label)
    elif len(settings) == 4:
        raise InputError(f"{label}: four coefficients must be plain numbers; they are not fitted.")
    return settings


def check_coefficients(coefficients: Sequence[Any], label: str) -> None:
    """Refuse a law that makes the star's surface brightness negative."""
    if least_intensity(coefficients) < 0:
        raise InputError(f"{label} = {tuple(coefficients)} makes the star's brightness negative.")


def coefficient_names(coefficients: Sequence[Any]) -> list[str]:
    return list(QUADRATIC) if len(coefficients) == 2 else ["a1", "a2", "a3", "a4"]


def _choice_for(settled: str | dict[str, Any], band: str) -> Any:
    return settled if isinstance(settled, str) else settled.get(band, "quadratic")


def add_limb_darkening(
    p: Parameters, band: str, settled: str | dict[str, Any], floor: float | None, star: Survey
) -> None:
    choice = _choice_for(settled, band)
    default = isinstance(choice, str)
    if default:
        choice = (0.0, 0.0) if choice == "none" else _from_tables(p, band, choice, floor, star)
    keys = [Key(name, "band", band) for name in coefficient_names(choice)]
    if any(isinstance(setting, float) for setting in choice):
        values = [
            p.declare(key, setting, QUADRATIC.get(key.name, _FIXED), default=default)
            for key, setting in zip(keys, choice, strict=True)
        ]
    else:
        # Holman et al. (2006): these two are nearly uncorrelated in a transit.
        u1, u2 = (0.3 if s == Free() else start_of(s)[0] for s in choice)
        c1 = p.jump(f"2 u1 + u2[{band}]", 0, 3, 2 * u1 + u2, 0.15)
        c2 = p.jump(f"u1 - 2 u2[{band}]", -2, 4, u1 - 2 * u2, 0.15)
        values = [(2 * c1 + c2) / 5, (c1 - 2 * c2) / 5]
        for key, value, setting in zip(keys, values, choice, strict=True):
            p.constrain(key, value, setting, QUADRATIC[key.name], default=default)
    if not all(isinstance(setting, float) for setting in choice):
        u1, u2 = values
        # Kipping (2013): the brightness is positive, and falls toward the limb.
        margin = np.minimum(np.minimum(u1, 1 - u1 - u2), u1 + 2 * u2)
        p.require(margin, f"the limb darkening in {band} is unphysical")
        p.state(f"u1, u2[{band}]", "u1 ≥ 0, u1 + 2 u2 ≥ 0, u1 + u2 ≤ 1", default=True)
    p.outputs |= dict(zip(keys, values, strict=True))


def _from_tables(
    p: Parameters, band: str, law: str, floor: float | None, star: Survey
) -> tuple[Any, ...]:
    if not np.isfinite(star.draws["teff"]).all():
        if law == "nonlinear":
            raise InputError(
                "Four-coefficient limb darkening from the tables needs the star's teff."
            )
        p.notes.append(f"The star has no teff, so the limb darkening in {band} is free.")
        return Free(), Free()
    teff, logg, feh = typical = [star.typical(*pair) for pair in _SOLAR.items()]
    if not tables.covers(band, *typical):
        p.warnings.append(
            f"The star lies beyond the limb-darkening table for {band}, so its nearest edge is "
            "used. Consider giving the coefficients in limb_darkening."
        )
    middle = tables.table_coefficients(band, teff, logg, feh, law)
    if law == "nonlinear":
        return tuple(map(float, middle))
    errors = np.hypot(_spread(band, star), floor or tables.error_floor(band))
    return tuple(
        Normal(round(float(u), 4), round(float(error), 4))
        for u, error in zip(middle, errors, strict=True)
    )


@functools.lru_cache(maxsize=32)
def _spread(band: str, star: Survey) -> Any:
    """The scatter of the quadratic coefficients over the star's possible atmospheres."""
    picks = np.linspace(0, len(star.draws["teff"]) - 1, _TABLE_DRAWS).astype(int)
    stars = np.array([star.draws[name][picks] for name in _SOLAR]).T
    stars = np.where(np.isfinite(stars), stars, [star.typical(*pair) for pair in _SOLAR.items()])
    return np.std([tables.table_coefficients(band, t, g, z, "quadratic") for t, g, z in stars], 0)
