"""The default method in plain NumPy. This defines the method, and runs where the kernel was not compiled."""
