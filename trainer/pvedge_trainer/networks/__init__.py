"""Small neural networks, fitted in numpy and stored as ONNX graphs."""
