from .kepler cimport Orbit, OrbitSlots
from .phases cimport PhaseSlots
from .spans cimport Spans

ctypedef struct PlanetSlots:
    OrbitSlots orbit
    PhaseSlots phase
    int radius_ratio, occultation_time
    int first_piece  # its first row of `pieces`
    bint transits, occulted, modulates


cdef class Eclipses:
    cdef const double[::1] time
    cdef const double[:, ::1] sharp_rule, smooth_rule
    cdef const Py_ssize_t[:, ::1] pieces
    cdef const int[:, ::1] flares
    cdef const int[::1] limb_darkening
    cdef PlanetSlots* planets
    cdef int n_planets, dilution
    cdef double exposure
    cdef bint tabulated
    cdef readonly bint everywhere
    cdef readonly Py_ssize_t scratch_size

    cdef Spans dim(self, const double* slots, double* dimming, double* scratch) noexcept nogil
    cdef void modulate(
        self, const PlanetSlots* planet, const Orbit* orbit, const double* slots, double* star,
        double* light
    ) noexcept nogil
