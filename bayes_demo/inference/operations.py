"""Numba kernels as nodes of a PyMC model's graph, for the parts that the graph does too slowly."""

from collections.abc import Sequence
from typing import Any, ClassVar

import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_default_op_cache_key


class Kernel(Op):
    """A subclass names a `cached_kernel` that returns new arrays, of these numbers of `axes`.

    Only the first result is differentiated. The others are what `slopes` needs to do so.
    """

    __props__ = ()
    kernel: ClassVar[Any]
    axes: ClassVar[tuple[int, ...]]

    def make_node(self, *inputs: Any) -> Apply:
        results = [pt.tensor(dtype="float64", shape=(None,) * count) for count in self.axes]
        return Apply(self, [pt.as_tensor(value) for value in inputs], results)

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        results = type(self).kernel(*inputs)
        for output, result in zip(outputs, results if self.axes[1:] else [results], strict=True):
            output[0] = result

    def slopes(self, inputs: Any, results: Any, weights: Any) -> Sequence[Any]:
        """The derivatives of the first result's weighted sum, by the leading inputs."""
        return []

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        found = self.slopes(inputs, outputs, cotangents[0])
        return [
            pt.specify_broadcastable(found[i], *_single_axes(value))
            if i < len(found)
            else grad_not_implemented(self, i, value)
            for i, value in enumerate(inputs)
        ]


def _single_axes(value: Any) -> list[int]:
    return [axis for axis, single in enumerate(value.type.broadcastable) if single]


@register_funcify_default_op_cache_key(Kernel)
def _natively(op: Kernel, **_: Any) -> tuple[Any, int]:
    """The kernel's name ends in a digest of its sources, which so keys PyTensor's cache too."""
    kernel = type(op).kernel
    return kernel, int(kernel.__qualname__.rpartition("_")[2], 16)
