import gzip
import random
import tracemalloc
from contextlib import suppress

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foulwatch.errors import Refusal
from foulwatch.settings import Limits
from tests.ingest.readers.bench import CLEAN, read, refusal
from tests.ingest.readers.test_delimited import FORMS, zipped


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n  \r\n", "is empty"),
        (gzip.compress(b""), "is empty"),
        (b"\0" * 3_000_000, "zero bytes"),
        (random.Random(0).randbytes(5000), "binary file"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary file"),
        (b"%PDF-1.7\n1 0 obj", "binary file"),
        (b"<!DOCTYPE html><html>Please log in</html>", "web page"),
        (gzip.compress(CLEAN.encode())[:-20], "cannot be unpacked"),
        (zipped(a=CLEAN)[:-30], "cannot be unpacked"),
        (b"PAR1\x15" + bytes(100), "Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_log_is_refused_by_name(content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(
    ("key", "limit", "content"),
    [
        ("file_size_mb", 1e-4, CLEAN),
        ("unpacked_size_mb", 1e-4, gzip.compress(CLEAN.encode())),
        ("unpacked_size_mb", 1e-4, zipped(a=CLEAN)),
        ("columns", 2, CLEAN),
        ("line_length", 25, CLEAN),
    ],
    ids=lambda value: value if value in Limits.model_fields else "",
)
def test_each_limit_names_its_setting(key, limit, content):
    assert f"raise `{key}` under [limits]" in refusal(content, limits=Limits(**{key: limit}))


def test_an_endless_line_is_refused_in_little_memory():
    content = gzip.compress(b"1," * 5_000_000, 1) * 100
    tracemalloc.start()
    try:
        assert "line_length" in refusal(content)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@settings(max_examples=150)
@given(st.sampled_from(sorted(FORMS)), st.integers(0, 2**32))
def test_damage_is_read_or_refused_and_never_a_crash(form, seed):
    chance = random.Random(seed)
    content = bytearray(FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form])
    for _ in range(chance.randint(1, 6)):
        at = chance.randrange(len(content) or 1)
        noise = bytes(chance.choices(b'09,;." \n\0-:e\xff', k=chance.randint(0, 4)))
        content[at : at + chance.choice([0, 1, 30, 300])] = noise
    with suppress(Refusal):
        table = read(bytes(content))
        assert all(len(values) == len(table.time_us) for values in table.values.values())


def test_rows_that_unpack_past_the_limit_are_refused_before_they_are_collected():
    rows = gzip.compress(CLEAN.partition("\n")[2].encode() * 10_000, 1)
    before = pa.default_memory_pool().total_bytes_allocated()
    content = gzip.compress(CLEAN.encode()) + rows * 30
    assert "unpacked_size_mb" in refusal(content, limits=Limits(unpacked_size_mb=100))
    assert pa.default_memory_pool().total_bytes_allocated() - before < 30e6
