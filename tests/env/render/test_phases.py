import numpy as np

import mgrestore_env as mg
from mgrestore_env import render


def test_both_diagrams_show_each_phase_and_the_unbalance():
    env = mg.MicrogridEnv("ieee37-3ph")
    env.reset(seed=0)
    env.step(env.encode_action(pickup=np.array(env.microgrid.network.load_phases) == 2, turbine_kw=250))
    point = env.operating_point()
    text = render.describe(env.microgrid, point, env.constraint_layout)
    ab, bc, ca = point.point_voltage_pu[:3]
    assert f"ab {ab:.4f} bc {bc:.4f} ca {ca:.4f} V2 {point.unbalance[0]:.2%}" in text
    assert f"I2 {point.source_unbalance[0, 0]:.1%}" in text
    assert "unbalance at 38 buses; source_unbalance at 799" in text
    (voltages,) = (axes for axes in render.figure(env.microgrid, point).axes if axes.get_ylabel() == "voltage (pu)")
    drawn = [dots.get_offsets()[:, 1] for dots in voltages.collections]
    np.testing.assert_array_equal(np.transpose(drawn).ravel(), point.point_voltage_pu)
