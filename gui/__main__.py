import os
import sys

from ambitag.cli import INTERRUPTED

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["PYQTGRAPH_QT_LIB"] = "PyQt5"

try:
    from gui.application import main

    status = main(sys.argv[1:])
except KeyboardInterrupt:
    status = INTERRUPTED
# At once: all is saved, and neither a solver in mid-model nor Qt's teardown is worth waiting for.
os._exit(status)
