"""Reading XLA's optimised program for a GPU: what waits for the host, and what it costs."""

import math
import re
from collections import Counter
from typing import NamedTuple

_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(\S+) = (.+?) ([a-z][\w-]*)\((.*?)\)(.*)")
_FREE = {"parameter", "constant", "bitcast", "tuple", "get-tuple-element"}
_MOVES = {
    "broadcast",
    "reshape",
    "transpose",
    "slice",
    "dynamic-slice",
    "gather",
    "concatenate",
    "pad",
    "copy",
}
_SLICES = {"slice", "dynamic-slice", "gather"}
_UPDATES = {"dynamic-update-slice": 1, "scatter": 2}  # which operand is written
_SLOW = {"divide", "sqrt", "rsqrt", "exponential", "log", "log-plus-one", "power", "cosine", "sine"}
_SLOW_COST = 20
_HOST = {"conditional", "infeed", "outfeed", "send", "recv"}
_LIBRARIES = ("__cublas", "__cub", "xla.gpu.ext.cub")


class Instruction(NamedTuple):
    shape: str
    opcode: str
    operands: list[str]
    attributes: str

    def calls(self, role):
        return re.search(rf"\b{role}=%([\w.-]+)", self.attributes)[1]

    @property
    def arrays(self):
        """The bits and the dimensions of each array in the result."""
        found = re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", self.shape)
        return [(int(bits or 8), [int(n) for n in dims.split(",") if n]) for bits, dims in found]

    @property
    def size(self):
        return sum(math.prod(dims) for _, dims in self.arrays)

    @property
    def bytes(self):
        return sum(bits // 8 * math.prod(dims) for bits, dims in self.arrays)


class Module:
    def __init__(self, text):
        self.computations = {}
        for line in text.splitlines():
            if header := re.match(r"(ENTRY )?%(\S+) \(.*{$", line):
                current = self.computations["entry" if header[1] else header[2]] = {}
            elif match := _INSTRUCTION.match(line):
                name, shape, opcode, operands, attributes = match.groups()
                current[name] = Instruction(shape, opcode, re.findall(r"%([\w.-]+)", operands), attributes)
        assert self.computations["entry"]

    def _all(self):
        return [(own, each) for own in self.computations.values() for each in own.values()]

    def host_waits(self):
        """Callbacks, and the branches and loops of unknown length whose condition goes to the host."""
        return [
            each.opcode
            for _, each in self._all()
            if each.opcode in _HOST
            or (each.opcode == "while" and "known_trip_count" not in each.attributes)
            or (each.opcode == "custom-call" and not any(name in each.attributes for name in _LIBRARIES))
        ]

    def short_numbers(self):
        """Products that may run in TF32, and any array in 16 bits or fewer."""
        return [
            f"{each.shape} {each.opcode}"
            for own, each in self._all()
            if re.search(r"\b(b?f16|f8)", each.shape)
            or (
                (each.opcode in ("dot", "convolution") or "__cublas" in each.attributes)
                and re.match("f32|c64", own[each.operands[0]].shape)
                and not re.search(r"highest\W+highest", each.attributes, re.IGNORECASE)
            )
        ]

    def cost(self, name="entry"):
        """Kernels launched, bytes to and from memory with no cache, and operations on 32 and on 64 bits."""
        total, own = Counter(), self.computations[name]
        for each in own.values():
            if each.opcode == "while":
                trips = int(re.search(r'"known_trip_count":{"n":"(\d+)"', each.attributes)[1])
                total += {key: trips * value for key, value in self.cost(each.calls("body")).items()}
            elif each.opcode == "call":
                total += self.cost(each.calls("to_apply"))
            elif each.opcode == "fusion":
                inner = self.computations[each.calls("calls")]
                total += self._operations(inner) + Counter(kernels=1, bytes=_traffic(inner, each.bytes))
            elif each.opcode not in _FREE:
                total += {"kernels": 1, "bytes": each.bytes + sum(own[name].bytes for name in each.operands)}
        return total

    def _operations(self, own):
        """A multiply-add counts as one."""
        total = Counter()
        for each in own.values():
            if each.opcode == "fusion":
                total += self._operations(self.computations[each.calls("calls")])
            elif each.opcode not in _FREE | _MOVES | set(_UPDATES):
                count = each.size * (_SLOW_COST if each.opcode in _SLOW else 1)
                if each.opcode == "dot":
                    summed = re.search(r"lhs_contracting_dims={([\d,]*)}", each.attributes)[1].split(",")
                    count *= math.prod(
                        own[each.operands[0]].arrays[0][1][int(axis)] for axis in summed if axis
                    )
                elif each.opcode == "reduce":
                    count = own[each.operands[0]].size
                total["wide" if each.arrays[0][0] >= 64 else "narrow"] += count
        return total


def _traffic(fused, written):
    """An operand that is only sliced, or updated in place, moves just that part."""

    def read(name):
        users = {key: each for key, each in fused.items() if name in each.operands}
        parts = [
            read(key)
            if each.opcode == "bitcast"
            else each.bytes
            if each.opcode in _SLICES and each.operands[0] == name
            else fused[name].bytes * (each.opcode not in _UPDATES or each.operands[0] != name)
            for key, each in users.items()
        ]
        return min(sum(parts), fused[name].bytes)

    for each in fused.values():
        if each.opcode in _UPDATES:
            written -= each.bytes - fused[each.operands[_UPDATES[each.opcode]]].bytes
    return max(written, 0) + sum(read(name) for name, each in fused.items() if each.opcode == "parameter")
