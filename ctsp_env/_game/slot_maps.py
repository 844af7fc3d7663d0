"""Which map each slot of a batch holds. An `Instance` is built only when one is asked for."""

from __future__ import annotations

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._maps.instance import Instance
from ctsp_env._maps.source import MapSource


class HeldMap:
    """An `Instance`, or the arguments of `MapSource.instance` that give it."""

    __slots__ = ("_map",)

    def __init__(self, map_: Instance | tuple[MapSource, int, Instance | None]) -> None:
        self._map = map_

    @property
    def instance(self) -> Instance:
        if not isinstance(map_ := self._map, Instance):
            self._map = map_ = map_[0].instance(*map_[1:])
        return map_


class SlotMaps:
    """A `HeldMap` for each slot, or None for the map that `maps` gives its game's seed.

    Slots with the same `HeldMap` object have the same map, in whichever batches they are.

    Attributes:
        holds_none: Whether a kernel may start new games, which it does without telling this object.
    """

    def __init__(self, maps: MapSource, size: int) -> None:
        self._maps, self.held, self.holds_none = maps, np.full(size, None, object), True

    def hold(self, slots: Array | int, held: HeldMap | Array | list[HeldMap]) -> None:
        self.held[slots], self.holds_none = held, False

    def note_generated(self, slots: Array, seeds: Array, given: list[Instance] | None) -> None:
        """Note the maps of new games. `given` is what a user's function returned for them."""
        if given is not None:
            pairs = zip(seeds.tolist(), given, strict=True)
            self.hold(slots, [HeldMap((self._maps, *pair)) for pair in pairs])
        elif not self.holds_none:
            self.held[slots] = None
            self.holds_none = not np.count_nonzero(self.held)

    def of_slot(self, slot: int, seeds: Array) -> HeldMap:
        """`seeds` are those of all the slots' games."""
        if self.held[slot] is None:
            self.hold(slot, HeldMap((self._maps, int(seeds[slot]), None)))
        held: HeldMap = self.held[slot]
        return held

    def of_slots(self, slots: Array, seeds: Array) -> Array:
        """`of_slot` for many, which may repeat."""
        is_wanted = np.zeros(len(self.held), np.bool_)
        is_wanted[slots] = True
        wanted = is_wanted.nonzero()[0]
        if len(new := wanted[~self.held[wanted].astype(np.bool_)]):
            held = (HeldMap((self._maps, seed, None)) for seed in seeds[new].tolist())
            self.hold(new, np.fromiter(held, object, len(new)))
        return self.held.take(slots)
