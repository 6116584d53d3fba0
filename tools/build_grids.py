"""Rebuild mcmci_nb/data/parsec.npz and mist.npz. docs/grids.md describes the method."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from grid_sources import chronos, lachesis
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator, make_interp_spline
from scipy.optimize import minimize_scalar

from mcmci_nb.arrays import Floats
from mcmci_nb.constants import TEFF_SUN
from mcmci_nb.stellar.alignment import (
    FEH_SURFACE,
    FIRST_EVOLVED_AGE,
    HOOK,
    LOG_INITIAL_MASS,
    LOG_MASS,
    LOG_RADIUS,
    LOG_TEFF,
    LOWEST_MASS,
    MAIN_SEQUENCE_END,
    PIVOT,
    Isochrone,
    align,
    align_all,
    as_grid,
)
from mcmci_nb.stellar.grid import Grid, write_grid

DATA = Path(__file__).resolve().parents[1] / "mcmci_nb" / "data"
# Closer than the sources' 0.25 dex where most hosts are: the models curve with metallicity, and
# the fit interpolates linearly.
FEH = np.array(
    [-1.75, -1.5, -1.25, -1.0, -0.75, -0.5, -0.375, -0.25, -0.125, 0, 0.1, 0.2, 0.3, 0.4, 0.5]
)
SOLAR_LOG_AGE = np.log10(4.57e9)
PARSEC_REFERENCE = (
    "PARSEC v1.2S: Bressan et al. 2012, MNRAS 427, 127; Chen et al. 2014, MNRAS 444, 2525; "
    "Chen et al. 2015, MNRAS 452, 1068; Tang et al. 2014, MNRAS 445, 4287"
)
MIST_REFERENCE = "MIST v2.5, v/vcrit = 0.4: Dotter 2016; Choi et al. 2016"

# Full tables have the axes (quantity, metallicity, age, EEP).
METALLICITY, AGE = 1, 2


def to_steps(tables: Floats) -> Floats:
    """Tables that hold the mass lost and, beyond the hook, the steps in initial mass."""
    steps = tables.copy()
    steps[LOG_MASS] -= tables[LOG_INITIAL_MASS]
    steps[LOG_INITIAL_MASS, ..., HOOK + 1 :] = np.diff(tables[LOG_INITIAL_MASS, ..., HOOK:])
    return steps


def from_steps(steps: Floats) -> Floats:
    tables = steps.copy()
    tables[LOG_INITIAL_MASS, ..., HOOK:] = np.cumsum(steps[LOG_INITIAL_MASS, ..., HOOK:], axis=-1)
    tables[LOG_MASS] = np.minimum(tables[LOG_MASS], 0) + tables[LOG_INITIAL_MASS]
    return tables


def cubic(nodes: Floats, tables: Floats, wanted: Floats, axis: int) -> Floats:
    """Cubic interpolation along an axis other than the last."""
    steps = to_steps(tables)
    # Evolved stars must not overshoot: their phases come and go, and steps in mass could reverse.
    result = PchipInterpolator(nodes, steps, axis=axis)(wanted)
    # Dwarfs need the same weights for every quantity, or their masses drift from their radii.
    dwarfs = steps[..., : HOOK + 1]
    slopes = np.gradient(dwarfs, nodes, axis=axis, edge_order=2)
    result[..., : HOOK + 1] = CubicHermiteSpline(nodes, dwarfs, slopes, axis=axis)(wanted)
    return from_steps(result)


def linear(nodes: Floats, tables: Floats, wanted: Floats | float, axis: int) -> Floats:
    return make_interp_spline(nodes, tables, k=1, axis=axis)(wanted)


def shifted(base: Floats, start: Floats, stop: Floats) -> Floats:
    """`base`, changed as `start` changes into `stop`."""
    result = base + stop - start
    # The evolved steps in mass are tiny, and a difference could reverse them: they are scaled.
    own, before, after = (np.diff(t[LOG_INITIAL_MASS, ..., HOOK:]) for t in (base, start, stop))
    ratio = np.divide(after, before, out=np.ones_like(own), where=(before > 0) & (after > 0))
    steps = to_steps(result)
    evolved = np.where(own > 0, np.maximum(own * np.clip(ratio, 1 / 3, 3), 2e-9), 0)
    steps[LOG_INITIAL_MASS, ..., HOOK + 1 :] = evolved
    return from_steps(steps)


def patched(isochrone: Isochrone, template: Floats) -> Floats:
    """Align an isochrone that lacks some dwarfs, giving its holes the shape of a template.

    The dwarfs get the template's masses, stretched to end with the isochrone's main sequence.
    Their difference from the template is interpolated between the rows that exist.
    """
    aligned, rows = align(isochrone), isochrone.table()
    dwarfs = template[:, : MAIN_SEQUENCE_END + 1].copy()
    index = np.arange(MAIN_SEQUENCE_END + 1)
    excess = aligned[LOG_INITIAL_MASS, MAIN_SEQUENCE_END] - dwarfs[LOG_INITIAL_MASS, -1]
    dwarfs[[LOG_INITIAL_MASS, LOG_MASS]] += (
        excess * np.sin(np.interp(index, [PIVOT, HOOK], [0, np.pi / 2])) ** 2
    )

    mass = dwarfs[LOG_INITIAL_MASS]
    before_hook = (rows[LOG_INITIAL_MASS] >= mass[0]) & (rows[LOG_INITIAL_MASS] < mass[HOOK])
    known = np.column_stack([rows[:, before_hook], aligned[:, MAIN_SEQUENCE_END]])
    at = known[LOG_INITIAL_MASS]
    # A young isochrone's widest hole ends on the steep flank of its radius peak, where the
    # difference is large but local. There the difference at the hole's lower end holds longer.
    holes = np.flatnonzero((np.diff(at) > 0.1) & (at[1:] > 0) & (at[1:] < mass[PIVOT]))
    knots = np.insert(at, holes + 1, at[holes + 1] - 0.05)
    for quantity in (LOG_MASS, LOG_TEFF, LOG_RADIUS):
        difference = known[quantity] - np.interp(at, mass, dwarfs[quantity])
        dwarfs[quantity] += np.interp(
            mass, knots, np.insert(difference, holes + 1, difference[holes])
        )
    aligned[:, : MAIN_SEQUENCE_END + 1] = dwarfs
    return aligned


def patched_parsec(feh: float, log_age: Floats, templates: Floats) -> Floats:
    """The LACHESIS isochrones of one metallicity, patched with `templates` and at their ages."""
    series = [
        one
        for one in lachesis("parsec_v1.25")
        if one.feh == feh and log_age[0] <= one.log_age < log_age[-1] + 0.05
    ]
    parts = []
    for evolved in np.unique(log_age > FIRST_EVOLVED_AGE):
        own = [one for one in series if (one.log_age > FIRST_EVOLVED_AGE) == evolved]
        ages = np.array([one.log_age for one in own])
        wanted = (log_age > FIRST_EVOLVED_AGE) == evolved
        shapes = linear(log_age[wanted], templates[:, wanted], ages, 1)
        tables = np.stack([patched(one, shapes[:, j]) for j, one in enumerate(own)], axis=1)
        parts.append(templates[:, wanted] + linear(ages, tables - shapes, log_age[wanted], 1))
    return np.concatenate(parts, axis=1)


def parsec_extension(feh: Floats, log_age: Floats, tables: Floats, start: float) -> Floats:
    """The isochrones 0.25 dex richer than `start`, by the differences in the LACHESIS grid."""
    poorer, base = np.moveaxis(
        cubic(feh, tables, np.array([start - 0.25, start]), METALLICITY), 1, 0
    )
    # The trend with metallicity shapes the holes. The hook comes and goes too fast to follow it.
    index = np.arange(base.shape[-1])
    easing_off = np.cumsum(np.interp(index, [HOOK - 35, HOOK - 5], [1, 0])) - 1
    # On the main sequence the trend halves above +0.25, as helium starts to offset the metals.
    share = np.where(log_age > FIRST_EVOLVED_AGE, 0.5, 1)[:, None]
    richer = base + share * linear(index, base - poorer, easing_off, 2)
    # That source has no surface abundances, so the depletion stays that of the base.
    change = patched_parsec(start, log_age, base), patched_parsec(start + 0.25, log_age, richer)
    result = shifted(base, *change)
    result[FEH_SURFACE] = base[FEH_SURFACE] + 0.25
    return result


def extended_parsec(feh: Floats, log_age: Floats, tables: Floats) -> Floats:
    """One raw table at the metallicities FEH."""
    richest = parsec_extension(feh, log_age, tables, 0.25)
    tables = np.concatenate([tables, richest[:, None]], axis=METALLICITY)
    return cubic(np.append(feh, 0.5), tables, FEH, METALLICITY)


def build_parsec() -> Grid:
    wide_feh, wide_age, wide = align_all(chronos("parsec_grid"))
    old_feh, old_age, old = align_all(chronos("parsec_grid_old"))
    # The models turn sharply near the top of the range, so the old table borrows the wide one's
    # last 0.05 dex instead of interpolating across it.
    top = cubic(wide_feh, wide, np.array([old_feh[-1], wide_feh[-1]]), METALLICITY)
    start, stop = np.moveaxis(linear(wide_age, top, old_age, AGE), METALLICITY, 0)
    old = np.concatenate([old, shifted(old[:, -1], start, stop)[:, None]], axis=METALLICITY)
    old = extended_parsec(np.append(old_feh, wide_feh[-1]), old_age, old)
    wide = extended_parsec(wide_feh, wide_age, wide)
    # Two close ages from different tables would turn their small mismatch into a false speed.
    apart = np.abs(wide_age[:, None] - old_age).min(axis=1) > 0.035
    log_age = np.append(wide_age[apart], old_age)
    order = np.argsort(log_age)
    tables = np.concatenate([wide[:, :, apart], old], axis=AGE)[:, :, order]
    return as_grid("parsec", FEH, log_age[order], tables, PARSEC_REFERENCE)


def solar_feh(feh: Floats, log_age: Floats, tables: Floats) -> float:
    """The initial metallicity at which one solar mass best matches the Sun at the Sun's age."""
    at_solar_age = linear(log_age, tables, SOLAR_LOG_AGE, AGE)

    def misfit(trial: float) -> float:
        star = solar_mass_star(feh, at_solar_age, trial)
        return (4 * (star[LOG_TEFF] - np.log10(TEFF_SUN))) ** 2 + (2 * star[LOG_RADIUS]) ** 2

    return float(minimize_scalar(misfit, bounds=(-0.1, 0.2)).x)


def solar_mass_star(feh: Floats, at_one_age: Floats, wanted_feh: float) -> Floats:
    isochrone = linear(feh, at_one_age, wanted_feh, METALLICITY)[:, :HOOK]
    return linear(isochrone[LOG_INITIAL_MASS], isochrone, 0.0, 1)


def extended_downwards(isochrone: Isochrone, near: Isochrone, far: Isochrone) -> Isochrone:
    """Add the rows down to LOWEST_MASS, shaped as the trend of two neighbours predicts."""
    first = isochrone.initial_mass[0]
    mass = np.geomspace(LOWEST_MASS, first, 2 + int(50 * np.log10(first / LOWEST_MASS)))
    whole = isochrone.rows(np.append(np.zeros(mass.size - 1, int), np.arange(isochrone.mass.size)))
    whole.initial_mass[: mass.size] = mass
    whole.mass[: mass.size] *= mass / first
    for column in ("log_teff", "log_luminosity"):
        a, b = (np.interp(mass, one.initial_mass, getattr(one, column)) for one in (near, far))
        trend = 2 * a - b
        getattr(whole, column)[: mass.size] += trend - trend[-1]
    return whole


def filled_mist() -> tuple[Floats, Floats, Floats]:
    """MIST down to LOWEST_MASS everywhere."""
    source = lachesis("mist_v2.5_vvcrit0.4")
    done: dict[tuple[float, float], Isochrone] = {}
    for one in sorted(source, key=lambda one: (one.feh, -one.log_age)):
        feh, log_age = one.feh, one.log_age
        if one.initial_mass[0] > 1.001 * LOWEST_MASS:
            # The richest isochrones all start at 0.5 solar masses; of the rest, only the youngest
            # start late.
            if feh == FEH[-1]:
                neighbours = [done[feh - step, log_age] for step in (0.25, 0.5)]
            else:
                neighbours = [done[feh, round(log_age + step, 2)] for step in (0.05, 0.1)]
            one = extended_downwards(one, *neighbours)
        done[feh, log_age] = one
    return align_all(list(done.values()))


def build_mist(parsec: Grid) -> Grid:
    feh, log_age, tables = filled_mist()
    tables = cubic(feh, tables, FEH, METALLICITY)
    # The source has no surface abundances. They are PARSEC's at the same metallicity, age and
    # EEP, with the depletion scaled so that the MIST Sun shows zero.
    initial = FEH[:, None, None]
    tables[FEH_SURFACE] = linear(parsec.log_age, parsec.feh_surface - initial, log_age, 1)
    sun_feh = solar_feh(FEH, log_age, tables)
    sun = solar_mass_star(FEH, linear(log_age, tables, SOLAR_LOG_AGE, AGE), sun_feh)
    scale = -sun_feh / sun[FEH_SURFACE]
    print(f"MIST gives the Sun at initial [Fe/H] {sun_feh:+.3f}: depletion scaled by {scale:.2f}")
    tables[FEH_SURFACE] = initial + scale * tables[FEH_SURFACE]
    return as_grid("mist", FEH, log_age, tables, MIST_REFERENCE)


if __name__ == "__main__":
    parsec = build_parsec()
    write_grid(parsec, DATA / "parsec.npz")
    write_grid(build_mist(parsec), DATA / "mist.npz")
