from .kepler cimport Orbit
from .shadow cimport Darkening
from .spans cimport Spans
from .vector cimport LANES

ctypedef struct Event:
    # A transit or an occultation: `scale` times the hidden share of the star, times `light`
    # in each row unless that is NULL.
    Orbit orbit
    Darkening law
    double radius_ratio, stretch, scale
    const double* light

ctypedef struct Exposures:
    # Centred on the sorted `time`, and averaged at `nodes` offsets, or else through a table.
    const double* time
    Py_ssize_t size, nodes
    const double* offsets
    const double* weights
    double length
    bint tabulated

ctypedef struct Piece:
    # A range of rows, and the slot of the delay of the event within it.
    Py_ssize_t start, stop, delay

ctypedef struct Canvas:
    double* dimming
    Spans touched, spare, wide, own

cdef inline Py_ssize_t canvas_room(Py_ssize_t size) noexcept nogil:
    return 3 * (size // LANES + 4) + size + 2

cdef Canvas blank_canvas(double* dimming, Py_ssize_t size, double* scratch) noexcept nogil
cdef void paint(
    const Event* event, const Exposures* exposures, const Piece* pieces, const double* slots,
    Canvas* canvas
) noexcept nogil
