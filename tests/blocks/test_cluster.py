"""gtfcore.distributed on worker processes, on loopback."""

import os

import numpy as np
import pytest
from dask_cases import da, dask, image, patches

from gtfcore import changes
from gtfcore.distributed import denoise, denoise_points

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(n_workers=2, threads_per_worker=1, **options) as client:
        yield client


def on_an_image():
    rng = np.random.default_rng(0)
    y = image((300, 300), 60, rng, 2)
    y[:150, :, 0] = np.nan
    return denoise(da.from_array(y, 75), channel_axis=-1, spacing=(1, 0.7), min_size=5)


def on_a_cloud():
    rng = np.random.default_rng(0)
    points = rng.random((20_000, 2))
    return denoise_points(da.from_array(points, 4000), patches(points, 30, rng), 0.1)


def outcome(call, scheduler):
    with dask.config.set(scheduler=scheduler):
        fit = call()
        regions, signal = dask.compute(fit.regions, fit.signal)
    return regions.tobytes(), signal.tobytes(), fit.n_regions, fit.objective, fit.lam


@pytest.mark.parametrize("call", [on_an_image, on_a_cloud])
def test_one_thread_several_and_a_cluster_agree(call, client):
    assert outcome(call, "synchronous") == outcome(call, "threads") == outcome(call, "distributed")


def test_changes_on_a_cluster(client):
    stack = np.random.default_rng(0).normal(size=(60, 30, 20))
    stack[25:, :10] += 9
    found = changes(client.persist(da.from_array(stack, (25, 12, 20))))
    assert found["z"].tolist() == changes(stack)["z"].tolist() and len(found["z"]) >= 200
    stack[3, 29, 19] = np.inf
    with pytest.raises(ValueError, match="series 599 has infinite"):
        changes(da.from_array(stack, 10))


@pytest.mark.parametrize(
    ("call", "step"), [(on_an_image, "solve-band"), (on_a_cloud, "apply-bands")]
)
def test_a_worker_may_die_in_the_middle(call, step, client, tmp_path):
    class Doom(distributed.WorkerPlugin):
        """The first worker to finish a task of that step ends, with all that it holds."""

        def transition(self, key, start, finish, **details):
            if finish == "memory" and f"-{step}-" in str(key):
                try:
                    (tmp_path / "died").touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    client.wait_for_workers(2)
    before = set(client.run(os.getpid).values())
    client.register_plugin(Doom(), name="doom")
    found = outcome(call, "distributed")
    client.wait_for_workers(2)
    client.unregister_worker_plugin("doom")
    assert len(before - set(client.run(os.getpid).values())) == 1
    assert found == outcome(call, "synchronous")
