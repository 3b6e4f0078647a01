import pytest
from support import CASES, SAMPLE_TEXT, load_quietly

import wdsrel

TEXT = SAMPLE_TEXT.replace("1500    8         120", "1500\t8\t120 ;Église, 8 in")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("padding", [b"", b"\x1a", b"\0" * 8])
def test_only_the_changed_diameter_is_rewritten(save, tmp_path, encoding, line_end, padding):
    def saved(text):
        return text.replace("\n", line_end).encode(encoding) + padding

    network = wdsrel.load(save(saved(TEXT)))
    network.with_diameters({"P2": 254}).write_inp(tmp_path / "new.inp")
    assert (tmp_path / "new.inp").read_bytes() == saved(TEXT.replace("\t8\t", "\t10\t"))


@pytest.mark.parametrize("path", sorted((CASES / "inp").iterdir()), ids=lambda path: path.stem)
def test_one_line_differs(path):
    edited = load_quietly(path).with_diameters({"P1": 355.6}).file.to_bytes()
    pairs = zip(path.read_bytes().split(b"\n"), edited.split(b"\n"), strict=True)
    [(old, new)] = [(old.split(), new.split()) for old, new in pairs if old != new]
    assert new == [*old[:4], b"14", *old[5:]]


def test_an_input_is_never_overwritten(save):
    path = save(TEXT)
    with pytest.raises(wdsrel.InputError, match="is an input"):
        wdsrel.load(path).with_diameters({"P2": 254}).write_inp(path)
    assert path.read_bytes() == TEXT.encode()
