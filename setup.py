"""Compile each src_c/NAME.pyx into gtfcore._kernels.NAME. The rest is in pyproject.toml."""

import multiprocessing
import os
import sys
import sysconfig
import tomllib
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# One wheel serves CPython 3.11 and later. Free-threaded builds have no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")
KERNELS = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["tool"]["gtfcore"]["kernels"]
SHARED = KERNELS["shared-module"]
IS_MSVC = sys.platform == "win32"  # whose defaults are already right
FLAGS = [] if IS_MSVC else KERNELS["flags"]
if FLAGS and "-g" not in os.environ.get("CFLAGS", "").split():
    FLAGS.append("-g0")
# A worker that is not forked would run this file again.
FORKS = multiprocessing.get_all_start_methods()[0] == "fork"


def extension(name: str, source: str, flags: list[str]) -> Extension:
    return Extension(
        f"gtfcore._kernels.{name}",
        [source],
        define_macros=[("Py_LIMITED_API", KERNELS["stable-abi"])] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
        extra_compile_args=flags,
    )


shared = extension(SHARED, f"src_c/{SHARED}.c", [] if IS_MSVC else FLAGS + KERNELS["shared-flags"])
sources = sorted(Path("src_c").glob("*.pyx"))
kernels = [extension(source.stem, source.as_posix(), FLAGS) for source in sources]

setup(
    ext_modules=cythonize(
        [shared, *kernels],
        shared_utility_qualified_name=f"gtfcore._kernels.{SHARED}",
        nthreads=(os.cpu_count() or 1) if FORKS else 0,
        build_dir="build/cython",
        include_path=["src_c"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
            # The kernels write only to arrays that one call owns, and to the deques of buffers.pyx.
            "freethreading_compatible": True,
        },
    ),
    options={
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
    },
)
