"""What a worker keeps goes with its handle, and outlasts the handle's trip to the disk."""

import pickle
import weakref

import pytest

from difuser._cluster import cache
from difuser._cluster.tasks import Replan
from tests.cluster.workers import wait_until


class Value:
    pass


def test_a_value_is_made_once_and_goes_with_its_last_handle():
    first, second = (cache.cache("shared", 10**9, False, Value) for _ in range(2))
    value = weakref.ref(first.get())
    assert second.get() is value()
    assert first.__sizeof__() == 10**9
    del first
    assert value()
    del second
    assert value() is None


@pytest.mark.parametrize("keeps_recipe", [True, False])
def test_a_spilled_handle_finds_its_value_for_a_while(monkeypatch, keeps_recipe):
    monkeypatch.setattr(cache, "SPILLED_SECONDS", 0.5)
    handle = cache.cache(f"spilled {keeps_recipe}", 0, keeps_recipe, Value)
    value, spilled = weakref.ref(handle.get()), pickle.dumps(handle)
    del handle
    assert pickle.loads(spilled).get() is value()
    wait_until(lambda: value() is None)
    if keeps_recipe:
        assert isinstance(pickle.loads(spilled).get(), Value)
    else:
        with pytest.raises(Replan):
            pickle.loads(spilled).get()
