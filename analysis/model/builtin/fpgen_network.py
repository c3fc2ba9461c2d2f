"""Recovers counts of clients from the Bayesian network of scrapfly's fingerprint-generator (fpgen).

Each *node* gives the frequencies of its values for each combination of its parents' values, without smoothing. The
nodes form *branches*, which all start from the browser and its platform. Multiplying down one branch gives back whole
numbers of clients. Branches meet only at their start, so two nodes of different branches were not observed together.
"""

import base64
import json
import math
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

CLIENT_COUNT = 2097
"""The smallest number of clients that makes every frequency of the first node a whole count."""

_WHOLE_TOLERANCE = 1e-6


class Clients(NamedTuple):
    """Some clients that agree in every node of a branch."""

    keys: dict[str, str]
    """For each node, the key of their value. `Network.value` decodes it."""
    number: int


class Network:
    """fpgen's model.

    Args:
        folder: Holds `fingerprint-network.json.zst`, `values.json.zst` and `values.dat.zst`.
    """

    def __init__(self, folder: Path) -> None:
        network = json.loads(_decompressed(folder / "fingerprint-network.json.zst"))
        # Every node comes after its parents.
        self._nodes = {node["name"]: node for node in network["nodes"]}
        self._value_spans = list(json.loads(_decompressed(folder / "values.json.zst")).items())
        self._value_texts = _decompressed(folder / "values.dat.zst")

    def value(self, key: str) -> Any:
        """Decodes a key: a number in base 85, which picks an offset and a length in the file of JSON texts."""
        position = int.from_bytes(base64.b85decode(key), "big")
        hexadecimal_offset, length = self._value_spans[position]
        offset = int(hexadecimal_offset, 16)
        return json.loads(self._value_texts[offset : offset + length])

    def branch(self, last_node: str) -> list[Clients]:
        """Divides the clients by their values for a node and all its ancestors."""
        ancestry = self._ancestry(last_node)
        groups = [Clients({}, CLIENT_COUNT)]
        for name in self._nodes:
            if name in ancestry:
                groups = [smaller for group in groups for smaller in self._divided(group, name)]
        return groups

    def _ancestry(self, name: str) -> set[str]:
        """A node and all its ancestors."""
        names = {name}
        for parent in self._nodes[name]["parentNames"]:
            names |= self._ancestry(parent)
        return names

    def _divided(self, group: Clients, name: str) -> list[Clients]:
        """Divides a group, whose keys hold all of a node's parents, by that node's value."""
        node = self._nodes[name]
        shares = node["conditionalProbabilities"]
        for parent in node["parentNames"]:
            shares = shares.get(group.keys[parent], {})
        client_count = _clients_behind(list(shares.values()), group.number)
        return [Clients(group.keys | {name: key}, round(client_count * share)) for key, share in shares.items()]


def _clients_behind(shares: list[float], group_size: int) -> int:
    """How many of a group's clients some frequencies were counted on.

    That is all of them, except in the screen's branch, from which fpgen left some clients out. There it is taken to be
    the fewest that make every frequency a whole count.
    """
    counts = [share * group_size for share in shares]
    if all(abs(count - round(count)) < _WHOLE_TOLERANCE for count in counts):
        return group_size
    denominators = [Fraction(share).limit_denominator(CLIENT_COUNT).denominator for share in shares]
    return math.lcm(*denominators)


def _decompressed(path: Path) -> bytes:
    # Only the `dev` extra has this package.
    import zstandard

    with path.open("rb") as stream:
        return zstandard.ZstdDecompressor().stream_reader(stream, read_across_frames=True).read()
