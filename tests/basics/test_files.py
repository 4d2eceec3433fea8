import pytest

from relnb import InputError
from relnb.files import read_text

WORDS = {
    "cp1252": ["Größe", "Durée (µs)", "pompe à eau", "T (°C)", "été", "Ñandú", "“spare” – 2"],
    "cp1256": ["الزمن", "حالة", "مضخة 1", "وضعيت", "پمپ", "أ", "الجهد (°C)", "خزان_A", "زمان"],
    "gbk": ["时间", "状态", "水泵A", "泵", "温度（℃）", "管道1"],
}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_with_any_line_end(tmp_path, encoding, end):
    text = "الزمن,时间\n1.5,2\n"
    path = tmp_path / "مجلد 文件.csv"
    path.write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(path) == text


@pytest.mark.parametrize(("encoding", "word"), [(e, w) for e in WORDS for w in WORDS[e]])
def test_one_word_shows_the_code_page(tmp_path, encoding, word):
    path = tmp_path / "a.csv"
    path.write_bytes(f"{word},x\n1,2\n".encode(encoding))
    assert read_text(path) == f"{word},x\n1,2\n"


def test_any_other_code_page_can_be_named(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("время".encode("cp1251"))
    assert read_text(path, "cp1251") == "время"
    with pytest.raises(InputError, match="line 1: not valid utf-8"):
        read_text(path, "utf-8")
    with pytest.raises(InputError, match="unknown encoding"):
        read_text(path, "klingon")


def test_a_code_page_that_cannot_be_told_is_not_guessed(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("time\nبر\n".encode("cp1256"))
    with pytest.raises(InputError, match="line 2: the text could be cp1256 or gbk"):
        read_text(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"%PDF-1.7", "a PDF"),
        (b"\xd0\xcf\x11\xe0", "old-format"),
        (bytes(range(256)) * 4, "binary"),
        (b"1" * 2000, "over the limit"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    path = tmp_path / "odd.csv"
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"odd.csv: .*{cause}"):
        read_text(path, limit=1500)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)


def test_utf_8_with_a_damaged_byte_is_refused_by_line(tmp_path):
    path = tmp_path / "sets.csv"
    path.write_bytes("température\nélevée, très\n".encode() + b"x\xe9\n")
    with pytest.raises(InputError, match="line 3: not valid utf-8"):
        read_text(path)
