# Sorted, disjoint ranges of rows: the only ones that an eclipse can dim.

ctypedef struct Spans:
    Py_ssize_t* edges  # start, stop, start, stop, ...
    Py_ssize_t count


cdef inline void append(Spans* spans, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Add a range that starts no earlier than the last one."""
    if spans.count and start <= spans.edges[2 * spans.count - 1]:
        spans.edges[2 * spans.count - 1] = max(stop, spans.edges[2 * spans.count - 1])
    elif start < stop:
        spans.edges[2 * spans.count], spans.edges[2 * spans.count + 1] = start, stop
        spans.count += 1


cdef inline void widen(const Spans* spans, Py_ssize_t unit, Py_ssize_t size, Spans* wide) noexcept nogil:
    """Move the edges out to multiples of `unit`, but not beyond `size`."""
    cdef Py_ssize_t i
    wide.count = 0
    for i in range(spans.count):
        append(wide, spans.edges[2 * i] // unit * unit,
               min((spans.edges[2 * i + 1] + unit - 1) // unit * unit, size))


cdef inline void extend(
    const Spans* known, const Spans* new, Spans* union, double* values
) noexcept nogil:
    """Merge two sets of ranges, and zero the `values` in the rows that only `new` has."""
    cdef Py_ssize_t i = 0, j = 0, row, start, stop
    union.count = 0
    while i < known.count or j < new.count:
        if j == new.count or (i < known.count and known.edges[2 * i] <= new.edges[2 * j]):
            append(union, known.edges[2 * i], known.edges[2 * i + 1])
            i += 1
        else:
            append(union, new.edges[2 * j], new.edges[2 * j + 1])
            j += 1
    i = 0
    for j in range(new.count):
        start, stop = new.edges[2 * j], new.edges[2 * j + 1]
        while start < stop:
            while i < known.count and known.edges[2 * i + 1] <= start:
                i += 1
            for row in range(start, stop if i == known.count else min(stop, known.edges[2 * i])):
                values[row] = 0
            start = stop if i == known.count else known.edges[2 * i + 1]
