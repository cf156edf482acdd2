"""FFDNet's shape in ONNX Runtime. The weights are random: it is here to be timed, not scored."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

WIDTHS = [5, *[64] * 14, 4]  # Four pixels and the noise level in; four pixels out.


def ffdnet() -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that runs the grey network on one thread, on an image with even sides."""
    import onnxruntime
    from onnx import TensorProto, helper, numpy_helper

    rng, nodes, weights = np.random.default_rng(0), [], []
    for k, (before, after) in enumerate(pairwise(WIDTHS)):
        kernel = rng.normal(0, (2 / (9 * before)) ** 0.5, (after, before, 3, 3))
        weights.append(numpy_helper.from_array(kernel.astype(np.float32), f"w{k}"))
        weights.append(numpy_helper.from_array(np.zeros(after, np.float32), f"b{k}"))
        nodes.append(helper.make_node("Conv", [f"x{k}", f"w{k}", f"b{k}"], [f"y{k}"], pads=[1] * 4))
        nodes.append(helper.make_node("Relu", [f"y{k}"], [f"x{k + 1}"]))
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, width, None, None])]
        for name, width in (("x0", WIDTHS[0]), (f"y{k}", WIDTHS[-1]))
    ]
    graph = helper.make_graph(nodes[:-1], "ffdnet", *ends, weights)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)

    def run(image: np.ndarray) -> np.ndarray:
        quarters = [image[y::2, x::2] / 255 for y in (0, 1) for x in (0, 1)]
        planes = np.stack([*quarters, np.full_like(quarters[0], 0.1)], dtype=np.float32)
        return session.run(None, {"x0": planes[None]})[0]

    return run
