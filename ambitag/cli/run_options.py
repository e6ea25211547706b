"""The flags that `run` and `radio` share."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

Policy = Annotated[
    str | None,
    Option(
        "--policy",
        metavar="P",
        help="lp, htt, backscatter, random, harvest-first, pg-recurrent, pg-paper, pg, adaptive "
        "(the default), or a saved policy.",
    ),
]
Radio = Annotated[
    str | None,
    Option("--radio", metavar="R", help="sim (the default), ideal, or a Pluto's libiio URI."),
]
Incumbent = Annotated[
    str | None,
    Option("--incumbent", metavar="I", help="cw, fm, gaussian, ofdm, or a recording's path."),
]
Detector = Annotated[str | None, Option("--detector", metavar="D", help="envelope or coherent.")]
Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="The run folder; by default a new one in runs/."),
]
Realtime = Annotated[bool, Option("--realtime", help="Hold a simulated radio to real time.")]
Paused = Annotated[bool, Option("--paused", help="Wait for a monitor's step or resume.")]
Resume = Annotated[
    bool, Option("--resume", help="Go on with the run in --out, up to --slots in all.")
]
RecordIq = Annotated[bool, Option("--record-iq", help="Keep the samples as SigMF, 8 bytes each.")]
KeepLearning = Annotated[
    bool, Option("--keep-learning", help="Resume the learner in a saved policy.")
]
Controller = Annotated[
    str, Option("--controller", metavar="ENDPOINT", help="Where `ambitag controller` listens.")
]
Telemetry = Annotated[
    str, Option("--telemetry", metavar="ENDPOINT", help="Where to publish; * picks a free port.")
]
Control = Annotated[
    str,
    Option(
        "--control",
        metavar="ENDPOINT",
        help="Where to take commands; by default a free port beside the telemetry.",
    ),
]
Supervised = Annotated[bool, typer.Option("--supervised", hidden=True)]

ANY_PORT = "tcp://127.0.0.1:*"
CONTROLLER_ENDPOINT = "tcp://127.0.0.1:5755"
