import os

import pytest

from tofstudio.frames.scratch import scratch_folder


def test_the_folder_goes_with_its_files_even_after_a_failure(tmp_path):
    with pytest.raises(KeyError), scratch_folder(tmp_path) as folder:
        (folder / "half").write_bytes(b"1")
        raise KeyError
    assert list(tmp_path.iterdir()) == []


def test_a_refusal_is_not_tried_again(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(PermissionError), scratch_folder(tmp_path):
        pass
    assert len([path for path in tries if str(path).endswith(".part")]) == 1
