"""Messages that were written for the command line, reworded for the window's fields."""

import re

from gui.wording import sentence

_PHRASES = (
    (r"add --resume to go on with it", "resume it under Stored runs"),
    (r"go on with --resume", "resume it under Stored runs"),
    (r"--resume goes on", "it can be resumed under Stored runs"),
    (r"give --out a new folder", "choose a new folder in “Store in”"),
    (r"give another --out", "choose another folder in “Store in”"),
    (r"(?:add|give|pass) --overwrite", "move that file away"),
    (r"resume with --out and --resume alone", "give the run's own value"),
    (
        r"give --radio URI and --frequency",
        "choose it under Radio, and give its URI and the frequency",
    ),
    (r"(?:add|give) --radio URI", "choose a Pluto under Radio"),
    (r"use --radio (\w+)\b(?!:)", r"choose the \1 radio under Radio"),
    (r"(?:give an?|add) --frequency(?: HZ)?", "enter a frequency"),
    (r"give its --radio again", "choose it again under Radio"),
    (r"drop --radio", "choose that radio under Radio"),
    (r"drop --tag(?![\w-])", "clear “Tag port”"),
    (r"(?:add|give) --(listen|tag-may-transmit|record-iq)\b", r"tick --\1"),
    (r"drop --(listen|tag-may-transmit|record-iq)\b", r"clear --\1"),
    (r"use --detector ([a-z-]+) or --detector ([a-z-]+)", r"set phy.detector to \1 or \2"),
    (r"(--detector [a-z-]+) --set", r"\1 and --set"),
    (r"use --detector ([a-z-]+)", r"set phy.detector to \1"),
    (r"--detector( MODULE:NAME|(?=, since))", "`ambitag run --detector` in a terminal"),
    (r"(?<!run )--detector ([a-z-]+)", r"phy.detector = \1"),
    (r"add --listen or --tag\b", "tick --listen, give a --tag"),
    (r"--incumbent FILE", "incumbent.waveform under Scenario"),
    (r"--set ([\w.]+)=[A-Z]+\b", r"\1 under Scenario"),
    (r"--set ([\w.]+)=([^\s,;`]*[^\s,;`.])", r"\1 = \2 under Scenario"),
    (r"--set ([\w.]+)", r"\1 under Scenario"),
    (r"`ambitag scenario` lists the keys", "the list under Scenario has them all"),
    (r"`ambitag doctor --listen`|`ambitag doctor`", "the Doctor step"),
    (r"`ambitag (aim|calibrate)`", lambda found: f"the {found[1].title()} step"),
    (r"--radio (?:URI|RADIO)\b", "--radio"),
    (r"--(tag|frequency|out|keys|detector) [A-Z][A-Z:]+\b", r"--\1"),
)
_FIELDS = {
    "radio": "“URI”",
    "frequency": "“Frequency”",
    "tag": "“Tag port”",
    "listen": "“Listen only”",
    "tag-may-transmit": "“The tag may transmit”",
    "out": "“Store in”",
    "keys": "“Keys”",
    "resume": "“Resume”",
    "set": "the Scenario step",
    "antennas": "“Antennas”",
    "policy": "“Policy”",
    "slots": "“Slots”",
    "seed": "“Seed”",
    "trials": "“Trials”",
    "detector": "phy.detector",
    "incumbent": "incumbent.waveform",
    "shift": "phy.shift_hz",
    "max-tx-gain-db": "“Highest TX gain”",
    "record-iq": "“Record IQ samples”",
}
_FLAG = re.compile(r"`[^`]*`|(?<![\w/-])--([a-z][a-z-]*)")


def for_the_window(message: str) -> str:
    """As a sentence. A command in backquotes, and a flag that has no field here, are kept."""
    for pattern, words in _PHRASES:
        message = re.sub(pattern, words, message)
    message = re.sub(r"(?<=\. )the (?=\w+ step)", "The ", message)
    return sentence(_FLAG.sub(lambda found: _FIELDS.get(found[1], found[0]), message))
