import io
import json
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf
from hypothesis import HealthCheck, given, settings, strategies as st

from sdr.recordings.recording import Recording

RAMP = np.arange(-100, 100, dtype="<i2")
RAMP_SAMPLES = (RAMP[0::2] + 1j * RAMP[1::2]) / 32768
DATATYPES = [
    kind + component + order
    for kind in "cr"
    for component in ("f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8")
    for order in (("",) if component.endswith("8") else ("_le", "_be"))
]


def metadata(datatype="ci16_le", captures=({"sample_start": 0},), **fields):
    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    described = core({"datatype": datatype, "version": "1.2.0", **fields})
    return json.dumps({"global": described, "captures": [*map(core, captures)], "annotations": []})


def write(folder, data=None, **fields):
    (folder / "a.b.sigmf-data").write_bytes(RAMP.tobytes() if data is None else data)
    (folder / "a.b.sigmf-meta").write_text(metadata(**fields))
    return folder / "a.b.sigmf-meta"


def archive(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
            for name, data in members.items():
                file.writestr(name, data)
        return path
    with tarfile.open(path, "w" if path.suffix == ".sigmf" else f"w:{path.suffix[1:]}") as file:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            file.addfile(member, io.BytesIO(data))
    return path


MEMBERS = {"x/x.sigmf-data": RAMP.tobytes(), "x/x.sigmf-meta": metadata().encode()}
ARCHIVES = ["x.sigmf", "x.sigmf.gz", "x.sigmf.xz", "x.sigmf.zip"]


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_datatype_reads_as_the_sigmf_package_reads_it(tmp_path, datatype):
    component = datatype[1:].split("_")[0]
    dtype = np.dtype(f"{'>' if 'be' in datatype else '<'}{component[0]}{int(component[1:]) // 8}")
    rng = np.random.default_rng(1)
    data = rng.normal(size=64).astype(dtype).tobytes() if dtype.kind == "f" else rng.bytes(256)
    path = write(tmp_path, data, datatype=datatype)
    recording = Recording(path)
    expected = sigmf.fromfile(str(path)).read_samples()
    assert recording.sample_count == len(expected)
    assert recording.read(3, 10).dtype == np.complex64
    np.testing.assert_allclose(recording.read(3, 10_000), expected[3:], atol=1e-6)


@pytest.mark.parametrize("name", ["a.b", "a.b.sigmf-meta", "a.b.sigmf-data", "a.b.sigmf"])
def test_any_of_its_names_opens_a_recording(tmp_path, name):
    write(tmp_path, sample_rate=2e6)
    recording = Recording(tmp_path / name)
    assert (recording.sample_count, recording.sample_rate_hz) == (100, 2e6)


@pytest.mark.parametrize("name", ARCHIVES)
def test_archives_are_read_in_any_order(tmp_path, name):
    recording = Recording(archive(tmp_path / name, {**MEMBERS, "x/._x.sigmf-meta": b"macOS"}))
    assert np.array_equal(recording.read(90, 50), RAMP_SAMPLES[90:])
    assert np.array_equal(recording.read(0, 5), RAMP_SAMPLES[:5])


@pytest.mark.parametrize("offset", [0, 1000])
def test_headers_and_trailers_are_not_samples(tmp_path, offset):
    data = RAMP.tobytes()
    (tmp_path / "capture.bin").write_bytes(b"HDR" + data[:160] + b"again" + data[160:] + b"the end")
    captures = [
        {"sample_start": offset, "header_bytes": 3},
        {"sample_start": offset + 40, "header_bytes": 5},
    ]
    text = metadata(captures=captures, trailing_bytes=7, dataset="capture.bin", offset=offset)
    (tmp_path / "capture.sigmf-meta").write_text(text)
    for name in ("capture.bin", "capture.sigmf-meta"):
        assert np.array_equal(Recording(tmp_path / name).read(0, 1000), RAMP_SAMPLES)


def test_one_of_several_channels_is_read(tmp_path):
    path = write(tmp_path, num_channels=2)
    assert np.array_equal(Recording(path, channel=1).read(0, 99), RAMP_SAMPLES[1::2])
    with pytest.raises(ValueError, match="channels 0 to 1"):
        Recording(path, channel=2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_saved_by_an_editor_is_read(tmp_path, encoding):
    path = write(tmp_path)
    path.write_text(metadata(), encoding=encoding)
    assert Recording(path).sample_count == 100


def test_a_raw_file_is_described_by_its_name_or_by_the_caller(tmp_path):
    path = tmp_path / "g001_433.92M_250k.cu8"
    path.write_bytes(bytes([0, 192, 128, 64, 7]))  # the last sample is cut short
    recording = Recording(path)
    assert (recording.sample_rate_hz, recording.read(0, 9).tolist()) == (250e3, [-1 + 0.5j, -0.5j])
    recording = Recording(path, "ci8", 1e6)
    assert (recording.sample_rate_hz, recording.read(0, 1).tolist()) == (1e6, [-0.5j])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"data": b""}, "is empty"),
        ({"data": b"abc"}, "is empty"),
        ({"datatype": "cq7"}, "unknown sample format"),
        ({"version": "2.0.0"}, "version '2.0.0'"),
        ({"sample_rate": -1}, "sample rate"),
        ({"num_channels": 0}, "not valid SigMF"),
        ({"metadata_only": True}, "no samples"),
        ({"dataset": "gone.bin"}, "put gone.bin beside it"),
        ({"trailing_bytes": 9999}, "is empty"),
    ],
)
def test_bad_recordings_are_refused_with_their_cause(tmp_path, fields, cause):
    with pytest.raises(ValueError, match=cause):
        Recording(write(tmp_path, **fields))


def test_files_that_say_nothing_of_themselves_are_refused(tmp_path):
    (tmp_path / "x.iq").write_bytes(bytes(64))
    archive(tmp_path / "two.sigmf", {**MEMBERS, "y.sigmf-meta": b"{}"})
    causes = {"x.iq": "x_2Msps", "gone": "not exist", "": "not a regular", "two": "2 recordings"}
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            Recording(tmp_path / name)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_a_sample_that_is_no_number_is_named(tmp_path, value):
    samples = np.ones(50, np.complex64)
    samples[31] = complex(0, value)
    samples.tofile(tmp_path / "x.cf32")
    recording = Recording(tmp_path / "x.cf32")
    assert len(recording.read(0, 31)) == 31
    with pytest.raises(ValueError, match="sample 31 is NaN"):
        recording.read(20, 30)


@settings(
    derandomize=True,
    deadline=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    name=st.sampled_from([*ARCHIVES, "a.b.sigmf-meta"]),
    place=st.integers(0, 1600),
    byte=st.none() | st.integers(0, 255),
)
def test_a_damaged_file_is_read_or_refused_in_one_line(tmp_path, name, place, byte):
    path = archive(tmp_path / name, MEMBERS) if name in ARCHIVES else write(tmp_path)
    data = path.read_bytes()
    place %= len(data)
    path.write_bytes(data[:place] + (b"" if byte is None else bytes([byte]) + data[place + 1 :]))
    try:
        recording = Recording(path)
        assert len(recording.read(0, 10_000)) == recording.sample_count
    except ValueError as error:
        assert "\n" not in str(error) and name.split(".")[0] in str(error)
