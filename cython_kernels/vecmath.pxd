from libc.stdint cimport uint64_t

cdef extern from "vecmath.h" nogil:
    # As a function's return type: void, and compiled once for each instruction set.
    ctypedef void cloned "SB_CLONES void"
    int SB_WIDEST
    double sb_whole(uint64_t u)
    double sb_exp(double x)
    double sb_log(double x)
    double sb_log1p(double y)
