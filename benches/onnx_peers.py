"""U-Sleep as an ONNX graph, built directly from operators, in ONNX Runtime and in OpenVINO."""

from collections.abc import Callable

import numpy as np
import onnxruntime
import openvino
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from inputs import DEPTH, EPOCH_SAMPLES, EPSILON, Floats

# Whether signals are images one row high, and whether a norm is a product and a sum.
GRAPHS = {
    "[1, C, 1, T], batch norm": (True, False),
    "[1, C, 1, T], multiply and add": (True, True),
    "[1, C, T], batch norm": (False, False),
}


# From the signals of one pair to the probabilities, `[stage, epoch]` with further axes of one.
Network = Callable[[Floats], Floats]


def in_onnx_runtime(model: bytes, threads: int) -> Network:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    session = onnxruntime.InferenceSession(model, options)
    shape = session.get_inputs()[0].shape
    return lambda signals: session.run(None, {"signals": signals.reshape(shape)})[0]


def in_openvino(model: bytes, threads: int) -> Network:
    core = openvino.Core()
    # Where the processor has bfloat16, it would otherwise take that.
    options = {"INFERENCE_PRECISION_HINT": "f32", "INFERENCE_NUM_THREADS": threads}
    compiled = core.compile_model(core.read_model(model), "CPU", options)
    request, shape = compiled.create_infer_request(), list(compiled.input().shape)
    return lambda signals: request.infer([signals.reshape(shape)], share_inputs=True)[0]


# By the name of their package.
ENGINES = {"openvino": in_openvino, "onnxruntime": in_onnx_runtime}


def build(weights: dict[str, Floats], samples: int, graph: str) -> bytes:
    as_image, plain_norm = GRAPHS[graph]
    nodes: list[object] = []
    constants: list[object] = []

    def along_time(value: int, other: int = 1) -> list[int]:
        return [other, value] if as_image else [value]

    def constant(values: NDArray[np.generic]) -> str:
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
    for index in range(DEPTH):
        # OpenVINO reads `Resize` only with sizes, and not with scales.
        channels, length = weights[f"upsample.{index}.weight"].shape[1], samples >> DEPTH << index
        sizes = constant(np.array([1, channels, *along_time(2 * length)], np.int64))
        repeated = node(
            "Resize",
            features,
            "",
            "",
            sizes,
            coordinate_transformation_mode="asymmetric",
            nearest_mode="floor",
        )
        joined = node("Concat", skips.pop(), block(f"upsample.{index}", repeated), axis=1)
        features = block(f"merge.{index}", joined)
    pooled = pool("AveragePool", node("Tanh", conv("dense", features)), EPOCH_SAMPLES)
    output = node("Softmax", conv("output", node("Elu", conv("hidden", pooled))), axis=1)

    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)]
        for name, shape in [("signals", [1, 2, *along_time(samples)]), (output, None)]
    ]
    model = helper.make_model(
        helper.make_graph(nodes, "usleep", ends[0], ends[1], constants),
        opset_imports=[helper.make_opsetid("", 17)],
        ir_version=9,
    )
    return bytes(model.SerializeToString())
