"""ambitag's tag, for a Raspberry Pi Pico with MicroPython. The board runs this file at power-up."""

import sys

from tag_commands import Tag
from tag_protocol import serve

tag = Tag()
try:
    serve(getattr(sys.stdin, "buffer", sys.stdin), sys.stdout, tag.handle)
finally:
    tag.rest()
