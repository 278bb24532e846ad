"""The compiled kernels, built from src_c/. They trust their input: it is checked at the door."""
