"""The live monitor, on PyQt5 and pyqtgraph."""
