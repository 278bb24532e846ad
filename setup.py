"""Compile each src_c/NAME.pyx into gtfcore._kernels.NAME. The rest is in pyproject.toml."""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# One wheel serves CPython 3.11 and later. Free-threaded builds have no stable ABI.
STABLE_ABI = os.environ.get("GTFCORE_STABLE_ABI") != "0" and not sysconfig.get_config_var(
    "Py_GIL_DISABLED"
)
# No fused multiply-add, so that every processor rounds the kernels' sums alike.
# The kernels overflow no signed integer and read no error flags, which frees the optimiser.
FREEDOMS = ["-fno-wrapv", "-fno-math-errno", "-fno-trapping-math"]
FLAGS = [] if sys.platform == "win32" else ["-O3", "-ffp-contract=off", *FREEDOMS]
if FLAGS and "-g" not in os.environ.get("CFLAGS", "").split():
    FLAGS.append("-g0")

extensions = [
    Extension(
        f"gtfcore._kernels.{source.stem}",
        [source.as_posix()],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("src_c").glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        include_path=["src_c"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
    },
)
