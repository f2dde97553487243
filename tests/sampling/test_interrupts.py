import os
import signal
import threading
import time

import pymc as pm
import pytest

import alcmodel as am
from alcmodel.sampling import run
from alcmodel.sampling.interrupts import postponed
from alcmodel.sampling.options import Sampling
from alcmodel.study import chain


@pytest.fixture(autouse=True)
def _as_at_a_terminal():
    """A process that was started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    ("sampler", "lockstep"),
    [("numpyro", True), ("nutpie", None)]
    + [pytest.param(name, False, marks=pytest.mark.slow) for name in ("numpyro", "pymc")],
)
def test_ctrl_c_stops_the_sampler_and_gives_no_draws(sampler, lockstep, monkeypatch):
    def press(self, chain, steps):
        if not pressed.is_set():
            pressed.set()
            os.kill(os.getpid(), signal.SIGINT)

    pressed = threading.Event()
    with pm.Model() as model:
        pm.Normal("x", shape=2)
    # These would take hours.
    options = Sampling(
        sampler=sampler,
        lockstep=lockstep,
        chains=2,
        draws=1_000_000,
        thin=10 if sampler == "numpyro" else 1,
    )
    prepared = run.prepare(model, options)
    monkeypatch.setattr(run.Pace, "record", press)
    # Older versions of nutpie report no steps.
    timer = threading.Timer(2 if sampler == "nutpie" else 600, press, (None, 0, []))
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            run.draw(prepared, options, progress=False)
    finally:
        timer.cancel()


def test_a_short_step_can_finish_first():
    done = []

    def step():
        with postponed():
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.01)
            done.append(True)

    with pytest.raises(KeyboardInterrupt):
        step()
    assert done


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_older_results_outlive_ctrl_c_and_new_draws_outlive_an_error(
    error, small_data, small_fit, monkeypatch, tmp_path
):
    def stop(*arguments):
        raise error

    small_data.write(tmp_path)
    tables = ("population", "apc", "prevalence", "consumption")
    (tmp_path / "study.toml").write_text("[data]\n" + "".join(f'{t} = "{t}.csv"\n' for t in tables))
    out = tmp_path / "out"
    out.mkdir()
    (out / "fit.nc").write_bytes(b"older")
    monkeypatch.setattr(chain, "make_fit", lambda *arguments: am.Fit(small_fit.tree.copy()))
    monkeypatch.setattr(chain, "estimate", stop)
    with pytest.raises(error):
        chain.run_study(am.read_study(tmp_path), out)
    assert [path.name for path in out.iterdir()] == ["fit.nc"]
    assert ((out / "fit.nc").read_bytes() == b"older") == (error is KeyboardInterrupt)
