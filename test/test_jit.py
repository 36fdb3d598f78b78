"""The kernel cache, tried on a package of three tiny modules around the real decorator."""

import importlib
import os
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest

from srs7_control import _jit

PACKAGE = Path(_jit.__file__).parent
HEAD = "from srs7_control._jit import kernel\n"
MODULES = {
    "__init__": "",
    "_inner": HEAD + "@kernel\ndef inner():\n    return 1\n",
    "_between": "from srs7_control._inner import inner\n",
    "_outer": HEAD + "from srs7_control._between import inner\n"
    "@kernel\ndef outer():\n    return 10 * inner()\n",
    "_apart": HEAD + "@kernel\ndef apart():\n    return 7\n",
}
PROGRAM = """
from srs7_control._apart import apart
from srs7_control._outer import outer
print(outer(), apart(), *(each.__name__ for each in (outer, apart) if each.stats.cache_misses))
"""


class Installation:
    def __init__(self, folder):
        self.folder, self.package = folder, folder / "srs7_control"
        self.cache, self.temporary = folder / "cache", folder / "tmp"
        self.package.mkdir()
        self.temporary.mkdir()
        shutil.copy(_jit.__file__, self.package)
        for name, source in MODULES.items():
            (self.package / f"{name}.py").write_text(source)

    def change_inner(self):
        (self.package / "_inner.py").write_text(MODULES["_inner"].replace("1", "2"))

    def run(self, before=""):
        """Return both results and the kernels that were compiled; keep what was logged."""
        places = {"XDG_CACHE_HOME": str(self.cache), "TMPDIR": str(self.temporary)}
        result = subprocess.run(
            [sys.executable, "-B", "-c", before + PROGRAM],
            cwd=self.folder,
            env={**os.environ, **places, "NUMBA_CACHE_DIR": ""},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stderr
        self.logged = result.stderr
        return result.stdout.strip()


@pytest.fixture
def installation(tmp_path):
    return Installation(tmp_path)


def test_an_update_recompiles_the_callers_of_what_changed_and_nothing_else(installation):
    assert installation.run() == "10 7 outer apart"
    installation.change_inner()
    assert installation.run() == "20 7 outer"
    assert installation.logged == ""
    assert not list(installation.package.rglob("*.nbi"))
    other_numpy = "import numba, numpy; numpy.__version__ += '.post1'"
    assert installation.run(other_numpy) == "20 7 outer apart"


def test_a_home_that_cannot_be_written_gives_way_to_a_temporary_folder(installation):
    installation.cache.touch()  # A file in the way stops root too.
    assert installation.run() == "10 7 outer apart"
    assert installation.logged.count("Set NUMBA_CACHE_DIR") == 1
    installation.change_inner()
    assert installation.run() == "20 7 outer"


def test_a_temporary_folder_that_others_can_write_to_is_not_used(installation):
    installation.cache.touch()
    spare = installation.temporary / f"srs7_control-kernels-{os.getuid()}"
    spare.mkdir()
    spare.chmod(0o777)
    assert installation.run() == "10 7 outer apart"
    assert installation.logged.count("each start compiles anew") == 1
    assert not list(installation.folder.rglob("*.nbi"))


def test_the_cache_knows_every_module_that_a_kernel_takes_code_from():
    checked = 0
    for path in sorted(PACKAGE.rglob("_*.py")):
        if "@kernel" not in path.read_text(encoding="utf-8"):
            continue
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        known = _jit._dependencies(name)
        for value in vars(importlib.import_module(name)).values():
            if isinstance(value, types.ModuleType) and value.__name__.startswith("srs7_control"):
                assert value.__name__ in known, name
            elif hasattr(value, "py_func"):
                assert value.py_func.__module__ in known, name
                checked += 1
    assert checked > 100
