"""Writing a compiled model as C, Python, ONNX and TFLite."""
