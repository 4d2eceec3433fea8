import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from scipy.spatial.distance import pdist

from relnb import water
from relnb.views import water as views


@pytest.mark.parametrize("side", [4, 20])
def test_a_grid_without_coordinates_is_laid_out_with_neighbours_close(build, side):
    cells = [(i, j) for i in range(side) for j in range(side)]
    network = build(
        junctions="|".join(f"{i}.{j} 0 1" for i, j in cells[1:]),
        reservoirs="0.0 50",
        pipes="|".join(
            f"{i}.{j}-{k}.{m} {i}.{j} {k}.{m}"
            for i, j in cells
            for k, m in [(i + 1, j), (i, j + 1)]
            if max(k, m) < side
        ),
    )
    true_places = [label.split(".") for label in network.nodes.index]
    distances = pdist(views._places(network)), pdist(np.array(true_places, dtype=float))
    assert np.corrcoef(distances)[0, 1] > 0.95


def test_a_node_without_coordinates_goes_beside_its_neighbour(build):
    network = build(
        junctions="A 0 1 | B 0 1", reservoirs="R 50", pipes="1 R A | 2 A B",
        coordinates="R 0 0 | A 100 0",
    )  # fmt: skip
    assert views._places(network) == pytest.approx(np.array([[100, 0], [100, 0], [0, 0]]), abs=5)


def test_the_map_colours_pipes_by_loss_and_keeps_labels_as_text(build):
    network = build(
        junctions="A 0 3 | B 0 1", reservoirs="R 50", pipes=r"$\bad$ R A | 2 A B | 3 A B"
    )
    figure = Figure()
    ax = figure.subplots()
    views.draw_criticality(ax, network, water.damage_tolerance(network, [1]).losses)
    figure.draw_without_rendering()  # would fail if the label were read as a formula
    assert list(ax.collections[0].get_array()) == pytest.approx([100])
    assert [text.get_text() for text in ax.texts] == [r"\$\bad\$"]


def test_labels_cover_neither_the_coloured_pipes_nor_each_other(town):
    figure = Figure(figsize=(9, 6))
    ax = figure.subplots()
    views.draw_criticality(ax, town, water.damage_tolerance(town, [1], 1).losses)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    pipes = [Path(ax.transData.transform(ends)) for ends in ax.collections[0].get_segments()]
    assert len(boxes) == 5
    for box in boxes:
        assert box.count_overlaps(boxes) == 1  # itself
        assert not any(pipe.intersects_bbox(box, filled=False) for pipe in pipes)
