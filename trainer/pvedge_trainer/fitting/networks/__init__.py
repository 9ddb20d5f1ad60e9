"""The neural networks that the papers compare an ANFIS with. They are stored as ONNX graphs."""
