"""Models, design methods and controllers of the Process Control Casebook."""

__version__ = "0.1.0"
