import os
import subprocess
import sys

import numpy as np
import pytest

import codedcache

numba = pytest.importorskip("numba")


def doubled(values):
    return 2 * values[0]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Compile as a new process would, and say whether that came from the cache."""
    from delivery.xor.jit import compile_for

    def run():
        compiled = compile_for(doubled, (numba.int64[::1],))
        assert compiled(np.array([21])) == 42
        return bool(compiled.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return run


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:99], lambda data: data[:99] + bytes(500) + data[599:]],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_cache_is_made_anew(run, tmp_path, suffix, damage):
    assert not run()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert (run(), run()) == (False, True)


def test_a_cache_that_cannot_be_written_gets_a_warning(run, tmp_path):
    run()
    (file,) = tmp_path.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    with pytest.warns(codedcache.CodedCacheWarning, match="NUMBA_CACHE_DIR"):
        assert not run()


def test_a_broken_numba_falls_back_to_numpy_with_a_note(tmp_path):
    (tmp_path / "numba.py").write_text("raise OSError('libllvmlite.so is missing')")
    settings = os.environ | {"PYTHONPATH": str(tmp_path), "CODEDCACHE_KERNEL": ""}
    line = [sys.executable, "-m", "codedcache", "simulate", "--rounds", "2", "--json"]
    done = subprocess.run(line, env=settings, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (0, 1)
    assert "(libllvmlite.so is missing). NumPy does the work." in done.stderr


def test_a_change_to_the_vector_steps_empties_the_cache(run, tmp_path, monkeypatch):
    monkeypatch.setattr("delivery.xor.jit._STEPS", steps := tmp_path / "steps.py")
    steps.write_text("one")
    assert (run(), run()) == (False, True)
    steps.write_text("two")
    assert (run(), run()) == (False, True)
