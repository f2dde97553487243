import json
from pathlib import Path

import numpy as np
import pytest

from alcmodel.model.surfaces.bases import thin_plate_basis

CASES = json.loads(Path(__file__).with_name("mgcv_reference.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_basis_and_penalty_smooth_as_mgcv_does(case):
    points = np.array(case["points"], float)
    columns, roughness = thin_plate_basis(points, case["size"])
    penalised = columns.T @ columns + len(points) * np.diag(roughness)
    smoother = columns @ np.linalg.solve(penalised, columns.T)
    np.testing.assert_allclose(smoother.ravel(), case["smoother"], atol=1e-8)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 12])
def test_few_points_give_a_smaller_orthonormal_basis(count):
    columns, roughness = thin_plate_basis(2000.0 + np.arange(count), 5)
    np.testing.assert_allclose(columns.T @ columns / count, np.eye(min(count, 5)), atol=1e-10)
    assert (roughness > 0).sum() == max(min(count, 5) - 2, 0)
