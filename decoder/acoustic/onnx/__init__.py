"""CTC networks in the ONNX format, run by onnxruntime: wav2vec2 and its kin, NeMo, icefall and WeNet."""
