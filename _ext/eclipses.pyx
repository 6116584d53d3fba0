"""The forward model of one light curve: how far it falls below its level, at each time."""

from libc.math cimport M_PI, isfinite, sin
from libc.stdlib cimport free, malloc

from .events cimport Canvas, Event, Exposures, Piece, blank_canvas, canvas_room, paint
from .kepler cimport from_behind, read_orbit
from .phases cimport add_flare, add_phase_curve
from .shadow cimport darkening
from .spans cimport append
from .vector cimport vectorised

import functools

import numpy as np


@functools.cache
def unit_rule(nodes):
    """Gauss's offsets and weights for the mean over an exposure of length 1."""
    return 0.5 * np.array(np.polynomial.legendre.leggauss(nodes))


cdef class Eclipses:
    """`time` is sorted. Each `exposure` (days) is averaged at `nodes` points by Gauss's rule.

    With `nodes=0`, each eclipse is instead tabulated once and the table is integrated. That is
    faster when many long exposures fall in it.

    `pieces` are rows of (start, stop, slot): ranges of `time`, and the delay of a planet's transit
    within each. The first covers everything with no delay. `flares` are rows of the slots of peak
    time, amplitude and decay time. The slot `dilution` is the light of other stars.
    """

    def __init__(self, time, *, exposure, nodes, planets, pieces, flares, limb_darkening, dilution):
        self.time, self.exposure, self.pieces, self.flares = time, exposure, pieces, flares
        self.limb_darkening, self.dilution = limb_darkening, dilution
        self.sharp_rule = unit_rule(nodes or 1) * [[exposure], [1]]
        self.smooth_rule = unit_rule(min(nodes or 2, 2)) * [[exposure], [1]]
        self.tabulated = nodes == 0 and exposure > 0
        self.n_planets = len(planets)
        self.planets = <PlanetSlots*>malloc((self.n_planets + 1) * sizeof(PlanetSlots))
        if self.planets == NULL:
            raise MemoryError
        self.everywhere = len(flares) > 0
        for i, planet in enumerate(planets):
            self.planets[i] = planet
            self.everywhere |= self.planets[i].modulates
        self.scratch_size = canvas_room(len(time)) + 2 * self.everywhere * len(time)

    def __dealloc__(self):
        free(self.planets)

    cdef void modulate(
        self, const PlanetSlots* planet, const Orbit* orbit, const double* slots, double* star,
        double* light
    ) noexcept nogil:
        cdef Py_ssize_t n = self.time.shape[0], row, node
        for row in range(n):
            light[row] = 0
        for node in range(self.smooth_rule.shape[1]):
            add_phase_curve(orbit, &planet.phase, slots, &self.time[0], n, self.smooth_rule[0, node],
                            self.smooth_rule[1, node], star, light)

    cdef Spans dim(self, const double* slots, double* dimming, double* scratch) noexcept nogil:
        """Fill `dimming` within the returned rows. Elsewhere it is zero, and is left unwritten.

        The level is the light of the star, its neighbours, and the planets' day sides. The
        planets' shadows add: one planet in front of another is not modelled.
        """
        cdef Py_ssize_t n = self.time.shape[0], row
        cdef Canvas canvas = blank_canvas(dimming, n, scratch)
        cdef Exposures exposures = Exposures(
            &self.time[0], n, self.sharp_rule.shape[1], &self.sharp_rule[0, 0],
            &self.sharp_rule[1, 0], self.exposure, self.tabulated)
        cdef const Piece* pieces = <const Piece*>&self.pieces[0, 0]
        cdef double* star = scratch + canvas_room(n)
        cdef double* light = star + n
        cdef double values[4]
        cdef double level = 1 + slots[self.dilution], share
        cdef const PlanetSlots* planet
        cdef Orbit orbit
        cdef Event event
        cdef int i
        for i in range(self.n_planets):
            level += slots[self.planets[i].phase.occultation]
        share = 1 / level
        if self.everywhere:
            append(&canvas.touched, 0, n)
            for row in range(n):
                star[row], dimming[row] = 1, 0
            for i in range(self.flares.shape[0]):
                add_flare(slots[self.flares[i, 0]], slots[self.flares[i, 1]],
                          slots[self.flares[i, 2]], &self.time[0], n, self.exposure, star)

        values[0], values[1] = 0, 0
        event.law, event.stretch = darkening(values, 2), 0
        for i in range(self.n_planets):
            planet = &self.planets[i]
            if not (planet.modulates or planet.occulted):
                continue
            orbit = read_orbit(&planet.orbit, slots)
            event.radius_ratio = slots[planet.radius_ratio]
            event.scale, event.light = share / event.radius_ratio**2, NULL
            if planet.modulates:
                self.modulate(planet, &orbit, slots, star, light)
                for row in range(n):
                    dimming[row] += share * (slots[planet.phase.occultation] - light[row])
                event.light = light
            else:
                event.scale *= slots[planet.phase.occultation]
            if planet.occulted:
                event.orbit = from_behind(&orbit, slots[planet.occultation_time])
                paint(&event, &exposures, pieces, slots, &canvas)

        for i in range(self.limb_darkening.shape[0]):
            values[i] = slots[self.limb_darkening[i]]
        event.law = darkening(values, self.limb_darkening.shape[0])
        event.scale, event.light = share, NULL
        if self.everywhere:
            event.light = star
            for row in range(n):
                dimming[row] += share * (1 - star[row])
        for i in range(self.n_planets):
            planet = &self.planets[i]
            if planet.transits:
                event.orbit = read_orbit(&planet.orbit, slots)
                event.radius_ratio = slots[planet.radius_ratio]
                event.stretch = slots[planet.phase.elongation]**2 - 1
                paint(&event, &exposures, pieces + planet.first_piece, slots, &canvas)
        return canvas.touched

    def flux(self, const double[::1] slots):
        """The flux at each time, relative to its level."""
        cdef double[::1] dimming = np.zeros(self.time.shape[0])
        cdef double[::1] scratch = np.empty(self.scratch_size)
        if self.time.shape[0]:
            with nogil:
                self.dim(&slots[0], &dimming[0], &scratch[0])
        return np.subtract(1, dimming, out=np.asarray(dimming))


cdef vectorised count_disorder(const double* time, Py_ssize_t n, Py_ssize_t* count) noexcept nogil:
    cdef Py_ssize_t i, total = 0
    for i in range(1, n):
        total += not time[i] >= time[i - 1]
    count[0] = total


cdef vectorised to_flux(const Spans* touched, Py_ssize_t n, double* values) noexcept nogil:
    cdef Py_ssize_t span, row, done = 0
    for span in range(touched.count):
        for row in range(done, touched.edges[2 * span]):
            values[row] = 1
        done = touched.edges[2 * span + 1]
        for row in range(touched.edges[2 * span], done):
            values[row] = 1 - values[row]
    for row in range(done, n):
        values[row] = 1


def lone_transit(
    const double[::1] time, double period, double t0, double radius_ratio, double a_rs,
    double inclination, double ecc, double omega, double exposure, nodes, limb_darkening,
):
    """What `Eclipses` gives for one dark planet, without the cost of setting it up; or None, if
    `time` is not finite and sorted. Angles are in degrees."""
    cdef Py_ssize_t n = time.shape[0], disorder, i
    if n == 0:
        return np.empty(0)
    count_disorder(&time[0], n, &disorder)
    if disorder or not (isfinite(time[0]) and isfinite(time[n - 1])):
        return None
    cdef double[6] slots = [period, t0, ecc, M_PI / 180 * omega, a_rs,
                            sin(M_PI / 180 * (90 - inclination))]
    cdef OrbitSlots where = OrbitSlots(0, 1, 2, 3, 4, 5)
    cdef double[4] law = [0, 0, 0, 0]
    for i in range(min(len(limb_darkening), 4)):
        law[i] = limb_darkening[i]
    cdef Event event = Event(
        read_orbit(&where, slots), darkening(law, len(limb_darkening)), radius_ratio, 0, 1, NULL)
    cdef double zero = 0, one = 1
    cdef Exposures exposures = Exposures(&time[0], n, 1, &zero, &one, exposure, False)
    cdef const double[:, ::1] rule
    if exposure:
        rule = unit_rule(nodes) * [[exposure], [1]]
        exposures.nodes, exposures.offsets, exposures.weights = nodes, &rule[0, 0], &rule[1, 0]
    result = np.empty(n)
    cdef double[::1] flux = result
    cdef double* scratch = <double*>malloc(canvas_room(n) * sizeof(double))
    if scratch == NULL:
        raise MemoryError
    cdef Canvas canvas = blank_canvas(&flux[0], n, scratch)
    cdef Piece whole = Piece(0, n, 0)
    with nogil:
        paint(&event, &exposures, &whole, &zero, &canvas)
        to_flux(&canvas.touched, n, &flux[0])
    free(scratch)
    return result
