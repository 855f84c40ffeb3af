import gc
import itertools
import os
import signal
import sys

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy and gridflock are loaded. BLAS's threads only spin here, so the command turns them off too.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Images often forbid bytecode, and each of some hundred processes would then compile gridflock anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

from support import Background, Broker  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# A background job, or one under nohup, ignores these, and would hand that on to the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
for name in {"SIGQUIT", "SIGHUP"} & set(dir(signal)):
    signal.signal(getattr(signal, name), signal.SIG_DFL)


def pytest_sessionstart(session):
    """Compiled code and Matplotlib's fonts are kept for all workers and suites, and the user's cache stays as it is."""
    os.environ["XDG_CACHE_HOME"] = str(session.config.cache.mkdir("xdg"))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A quick test's runs end before the compiler has paid for itself. One that is about compiling sets this anew."""
    os.environ["GRIDFLOCK_COMPILE"] = "auto" if item.get_closest_marker("slow") else "never"


def pytest_collection_finish():
    gc.freeze()  # what the tests import lives to the end, so it need not be searched for garbage


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["bundled", "mosquitto"])
def broker(request, tmp_path):
    with Broker(request.param, tmp_path) as running:
        yield running


@pytest.fixture
def bundled(tmp_path):
    with Broker("bundled", tmp_path) as running:
        yield running


@pytest.fixture
def start(tmp_path):
    """Starts gridflock commands in the background, and ends what is left of them."""
    started, numbers = [], itertools.count()

    def start(*arguments, **keys):
        started.append(Background(tmp_path / f"command-{next(numbers)}.log", *arguments, **keys))
        return started[-1]

    yield start
    for command in started:
        command.close()
