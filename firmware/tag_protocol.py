"""The serial protocol's lines: `NUMBER VERB ARGUMENTS*CRC`. docs/tag.md describes them."""

from binascii import crc32

VERSION = 1
FEATURES = "shift rest-level"  # what has been added to this version; HELLO lists it
MAX_LINE_BYTES = 16_384


def checksum(body: bytes) -> str:
    return "*%08x" % (crc32(body) & 0xFFFFFFFF)


def unseal(line: bytes) -> list:
    """The words of a line, or none if it is damaged."""
    body = line[:-9]
    if line[-9:] != checksum(body).encode():
        return []
    try:
        return body.decode().split()
    except ValueError:
        return []


def plain(text: str) -> str:
    """An error's text may quote the request, so keep only what a reply can carry."""
    return "".join([letter for letter in text[:60] if letter == " " or "a" <= letter <= "z"])


def lines(source: object) -> object:
    """Each line without its end. An oversized one is passed over."""
    whole = True
    while True:
        line = source.readline(MAX_LINE_BYTES)
        if not line:
            return
        ended = line[-1] == 10
        if whole and ended:
            yield line.strip()
        whole = ended


def serve(source: object, sink: object, handle: object) -> None:
    """A damaged request gets no reply. A repeated one gets its reply again, and does nothing."""
    last_line = last_reply = None
    for line in lines(source):
        words = unseal(line)
        if len(words) < 2 or len(words[0]) > 5 or not words[0].isdigit():
            continue
        if line != last_line:
            try:
                result = "OK " + handle(words[1], words[2:])
            except (ValueError, OverflowError, MemoryError) as error:
                result = "ERR " + plain(str(error))
            body = (words[0] + " " + result).strip()
            last_line, last_reply = line, body + checksum(body.encode()) + "\n"
        sink.write(last_reply)
