import io
import threading
from collections import deque
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from sim.snapshot import Snapshot


@dataclass(frozen=True)
class Setting:
    limit: float


class Slotted:
    __slots__ = ("count",)


def test_whatever_is_changed_in_place_or_replaced_comes_back():
    rows = np.zeros(2, [("cycle", int), ("peak", float)])
    inner = SimpleNamespace(count=1, seen={3})
    watch = SimpleNamespace(
        peaks=[1.0, [2.0]],
        by_name={"load": 1, "vertical": 2},
        recent=deque([1, 2], maxlen=2),
        sums=np.arange(6.0).reshape(2, 3).T,
        row=rows[1],
        nested=(inner,),
    )
    snapshot = Snapshot(watch)
    watch.peaks[1].append(3.0)
    watch.peaks = []
    watch.by_name["load"] = watch.by_name.pop("load") + 1
    watch.recent.append(3)
    watch.sums += 1
    watch.row["peak"] = 5.0
    watch.added_later = True
    inner.count += 1
    inner.seen.add(4)
    snapshot.restore()
    assert watch.peaks == [1.0, [2.0]]
    assert list(watch.by_name.items()) == [("load", 1), ("vertical", 2)]
    assert list(watch.recent) == [1, 2]
    assert watch.sums.tolist() == [[0, 3], [1, 4], [2, 5]]
    assert watch.row["peak"] == 0
    assert not hasattr(watch, "added_later")
    assert vars(inner) == {"count": 1, "seen": {3}}


def test_objects_stay_the_same_objects_even_in_a_circle():
    setting = Setting(1.0)
    owner = SimpleNamespace(setting=setting)
    part = SimpleNamespace(owner=owner)
    owner.part = part
    snapshot = Snapshot(owner)
    owner.part = None
    snapshot.restore()
    assert owner.part is part and part.owner is owner and owner.setting is setting


def test_the_object_behind_a_bound_method_comes_back():
    class Counter:
        count = 0

        def add(self):
            self.count += 1

    counter = Counter()
    snapshot = Snapshot(SimpleNamespace(on_cycle=counter.add))
    counter.add()
    snapshot.restore()
    assert counter.count == 0


def test_generators_and_random_numbers_are_given_again():
    steps = (number for number in range(100))
    player = SimpleNamespace(steps=steps, same_steps=steps, noise=np.random.default_rng(1))
    for expected in ([0, 1], [2, 3]):
        snapshot = Snapshot(player)
        assert [next(player.steps), next(player.same_steps)] == expected
        noise = player.noise.random()
        snapshot.restore()
        assert [next(player.steps), next(player.same_steps)] == expected
        assert player.noise.random() == noise


@pytest.mark.parametrize("part", [threading.Lock(), Slotted(), np.array([[]], object), [iter(())], [io.StringIO()]])
def test_what_cannot_be_saved_is_refused(part):
    with pytest.raises(TypeError, match="cannot be saved"):
        Snapshot(SimpleNamespace(part=part))


def test_a_snapshot_is_restored_only_once():
    snapshot = Snapshot([1])
    snapshot.restore()
    with pytest.raises(RuntimeError):
        snapshot.restore()


def test_a_read_only_array_is_not_written_to():
    constants = np.broadcast_to(1.0, 3)
    Snapshot(constants).restore()
    assert constants.tolist() == [1, 1, 1]


def test_a_dictionary_that_has_only_gained_a_key_is_never_empty_for_another_thread():
    class NeverEmpty(dict):
        def clear(self):
            raise AssertionError("a reader would find nothing in it")

    attributes = NeverEmpty(count=1)
    snapshot = Snapshot(attributes)
    attributes["added_later"] = True
    snapshot.restore()
    assert attributes == {"count": 1}
