"""Whether every pinned library has a wheel for this Python and this system.

This file is run before anything is installed, and perhaps by an old Python. So it
imports only the standard library, and uses no recent syntax.
"""

import platform
import sys
import sysconfig

OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 15)
OLDEST_GLIBC = (2, 28)
OLDEST_MACOS = {"arm64": 14, "x86_64": 15}


def _python_lacks() -> str:
    if (
        platform.python_implementation() == "CPython"
        and OLDEST_PYTHON <= sys.version_info[:2] <= NEWEST_PYTHON
        and not sysconfig.get_config_var("Py_GIL_DISABLED")
        and sys.maxsize > 2**32
    ):
        return ""
    return (
        "Python {}.{} to {}.{} is needed: ".format(*OLDEST_PYTHON, *NEWEST_PYTHON)
        + "the usual 64-bit CPython, not the free-threaded one. "
        + f"This is {platform.python_implementation()} {platform.python_version()}. "
        + "Name another, as in: make PYTHON=python3.13, or on Windows: py -3.13"
    )


def _system_lacks() -> str:
    system, machine = platform.system(), platform.machine()
    if system == "Windows":
        if sysconfig.get_platform() == "win-amd64":
            return ""
        return "CasADi has no wheel for Windows on Arm. Install Python for x86-64."
    if system == "Darwin" and machine in OLDEST_MACOS:
        version, oldest = platform.mac_ver()[0], OLDEST_MACOS[machine]
        # Every macOS since 11 tells some builds of Python that it is 10.16.
        if version == "10.16" or int(version.split(".")[0]) >= oldest:
            return ""
        return (
            f"Slycot has no wheel for macOS {version} on {machine}. "
            f"It needs macOS {oldest} or later."
        )
    if system == "Linux" and machine in ("x86_64", "aarch64"):
        library, version = platform.libc_ver()
        if (
            library == "glibc"
            and tuple(map(int, version.split(".")[:2])) >= OLDEST_GLIBC
        ):
            return ""
        found = f"glibc {version}" if library == "glibc" else "another C library"
        needed = "glibc {}.{}".format(*OLDEST_GLIBC)
        return f"The wheels for Linux need {needed} or later. This system has {found}."
    return f"Slycot has no wheel for {system} on {machine}."


def missing() -> str:
    """Return what stands in the way of an installation, or nothing."""
    lacks = [text for text in (_python_lacks(), _system_lacks()) if text]
    advice = "Nothing was installed. See book/manual/install.md."
    return "\n".join([*lacks, advice]) if lacks else ""


if __name__ == "__main__":
    sys.exit(missing() or 0)
