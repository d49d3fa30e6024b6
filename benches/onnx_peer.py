"""U-Sleep in ONNX Runtime, built directly from operators."""

import time
from collections.abc import Callable

import numpy as np
import onnxruntime
from onnx import TensorProto, helper, numpy_helper

from inputs import DEPTH, EPOCH_SAMPLES, EPSILON, Floats

# Whether signals are images one row high, and whether a norm is a product and a sum.
GRAPHS = {
    "[1, C, 1, T], batch norm": (True, False),
    "[1, C, 1, T], multiply and add": (True, True),
    "[1, C, T], batch norm": (False, False),
}


def build(
    weights: dict[str, Floats], signals: Floats, graph: str, threads: int
) -> Callable[[], tuple[float, Floats]]:
    """A function that runs the network once and gives its seconds and its probabilities."""
    as_image, plain_norm = GRAPHS[graph]
    nodes: list[object] = []
    constants: list[object] = []

    def along_time(value: int, other: int = 1) -> list[int]:
        return [other, value] if as_image else [value]

    def constant(values: Floats) -> str:
        name = f"constant{len(constants)}"
        constants.append(numpy_helper.from_array(values, name))
        return name

    def node(operator: str, *inputs: str, **attributes: float | str | list[int]) -> str:
        name = f"node{len(nodes)}"
        nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def conv(name: str, source: str) -> str:
        kernel = weights[f"{name}.weight"]
        taps = kernel.shape[2]
        pads = along_time((taps - 1) // 2, 0) + along_time(taps // 2, 0)
        shaped = constant(kernel[:, :, None] if as_image else kernel)
        return node("Conv", source, shaped, constant(weights[f"{name}.bias"]), pads=pads)

    def block(name: str, source: str) -> str:
        activated = node("Elu", conv(name, source))
        norm = [weights[f"{name}.{part}"] for part in ["gamma", "beta", "mean", "variance"]]
        if not plain_norm:
            return node("BatchNormalization", activated, *map(constant, norm), epsilon=EPSILON)
        gamma, beta, mean, variance = (part.reshape(-1, *along_time(1)) for part in norm)
        scale = gamma / np.sqrt(variance + np.float32(EPSILON))
        return node("Add", node("Mul", activated, constant(scale)), constant(beta - mean * scale))

    def pool(operator: str, source: str, size: int) -> str:
        return node(operator, source, kernel_shape=along_time(size), strides=along_time(size))

    skips = [block("encoder.0", "signals")]
    for level in range(1, DEPTH + 1):
        skips.append(block(f"encoder.{level}", pool("MaxPool", skips[-1], 2)))
    features = skips.pop()
    twice = constant(np.array([1, 1, *along_time(2)], np.float32))
    for index in range(DEPTH):
        repeated = node(
            "Resize",
            features,
            "",
            twice,
            coordinate_transformation_mode="asymmetric",
            nearest_mode="floor",
        )
        joined = node("Concat", skips.pop(), block(f"upsample.{index}", repeated), axis=1)
        features = block(f"merge.{index}", joined)
    pooled = pool("AveragePool", node("Tanh", conv("dense", features)), EPOCH_SAMPLES)
    output = node("Softmax", conv("output", node("Elu", conv("hidden", pooled))), axis=1)

    batch = signals.reshape(1, 2, *along_time(-1))
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)]
        for name, shape in [("signals", batch.shape), (output, None)]
    ]
    model = helper.make_model(
        helper.make_graph(nodes, "usleep", ends[0], ends[1], constants),
        opset_imports=[helper.make_opsetid("", 17)],
        ir_version=9,
    )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)

    def run() -> tuple[float, Floats]:
        start = time.perf_counter()
        (probabilities,) = session.run(None, {"signals": batch})
        return time.perf_counter() - start, probabilities.reshape(5, -1).T

    return run
