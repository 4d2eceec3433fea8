import nbformat

from relnb.catalogue import notebooks
from relnb.lab import copy_notebooks
from relnb.resources import NOTEBOOKS


def test_an_edited_notebook_is_never_overwritten(tmp_path):
    assert copy_notebooks(tmp_path) == []
    edited, deleted = tmp_path / "01-adamia.ipynb", tmp_path / "workbench" / "life-test.ipynb"
    edited.write_bytes(b"my work")
    deleted.unlink()
    for answers in (False, True):
        assert copy_notebooks(tmp_path, answers) == [edited]
        assert edited.read_bytes() == b"my work"
    assert deleted.read_bytes() == notebooks()["life-test"].path.read_bytes()


def test_a_copy_without_answers_keeps_the_exercises_and_the_code(tmp_path):
    copy_notebooks(tmp_path)
    copy_notebooks(tmp_path, answers=False)
    for notebook in notebooks().values():
        whole = nbformat.read(notebook.path, 4)
        bare = nbformat.read(tmp_path / notebook.path.relative_to(NOTEBOOKS), 4)
        nbformat.validate(bare)
        text = "\n".join(cell.source for cell in bare.cells)
        assert "<summary>Answer" not in text
        for cell in whole.cells:
            assert cell.source.partition("<details>")[0].strip() in text
