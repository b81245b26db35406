import os
import sys
import time
from pathlib import Path

import pytest

from hydroplan.report import Chart, drawing, style

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks")


@pytest.fixture(autouse=True)
def spare_core(monkeypatch):
    monkeypatch.setattr(drawing, "_has_spare_core", lambda: True)


def chart(slope, first=lambda: None):
    def draw(figure):
        first()
        figure.add_subplot().plot([0, slope])

    return Chart("line", "Line", draw, height_in=1)


def wait_for(path: Path):
    for _ in range(3000):
        if path.exists():
            return
        time.sleep(0.02)
    pytest.fail("The other process never came")


def test_the_other_process_draws_the_same_and_one_that_hangs_is_not_waited_for(tmp_path):
    me, drawn_here = os.getpid(), []

    def hang():
        if os.getpid() != me:
            (tmp_path / "unfinished").write_text(str(os.getpid()))
            (tmp_path / "unfinished").rename(tmp_path / "pid")
            time.sleep(600)

    charts = [chart(1), chart(2, hang), chart(3, lambda: drawn_here.append(3))]
    with drawing.drawing(charts) as image:
        wait_for(tmp_path / "pid")
        images = [image(position) for position in range(3)]
    assert drawn_here == []
    assert images == [style.render(own) for own in charts]
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_a_chart_that_fails_there_fails_here(tmp_path):
    with drawing.drawing([chart(1), chart(2, (tmp_path / "past it").touch), chart(3, lambda: 1 / 0)]) as image:
        wait_for(tmp_path / "past it")
        with pytest.raises(ZeroDivisionError):
            image(2)
