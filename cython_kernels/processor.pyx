"""What the processor can run, which decides the build of each kernel that is loaded."""

cdef extern from "processor.h":
    int sb_widest()


def widest():
    """The width of its vectors in bits: 512 for AVX-512, 256 for AVX2, else 0."""
    return sb_widest()
