import control
import numpy as np
import pytest
from helpers import cart, random_case
from numpy.testing import assert_allclose


@pytest.mark.parametrize("options", [{}, {"delay": 2}, {"E": random_case(3).E}])
def test_to_ss_is_the_paused_controller(options):
    case, delay = random_case(3, steps=500), options.get("delay", 0)
    controller = case.design(**options)
    case.run(controller, delay=delay)
    controller.pause()
    d = np.tile(case.d, (9, 1))
    system = controller.to_ss()
    z, queue = np.zeros(system.nstates), [np.zeros(2)] * delay

    def linear(t, x):
        queue.append(system.C @ z + system.D @ x)
        z[:] = system.A @ z + system.B @ x
        return queue.pop(0)

    # By the end the bank has forgotten the start, in which the two differ.
    expected = case.loop(linear, d @ case.E.T)[0][-500:]
    assert_allclose(case.run(controller, d, delay=delay).x.T[-500:], expected, atol=1e-7)


def test_to_ss_gives_margins_and_a_stable_loop():
    case = cart()
    controller, plant = case.design(), control.ss(case.A, case.B, np.eye(2), 0, case.dt)
    case.run(controller)
    system = controller.to_ss()
    assert np.abs(control.feedback(plant, system, sign=1).poles()).max() < 1
    response = control.frequency_response(-system * plant, np.geomspace(0.01, 31, 300))
    assert control.stability_margins(response)[2] > 0


def test_interconnect_gives_our_own_result():
    case = cart(150)
    controller = case.design()
    inputs, outputs = ["u[0]", "d"], ["x[0]", "x[1]"]
    B = np.hstack([case.B, case.E])
    plant = control.ss(case.A, B, np.eye(2), 0, case.dt, inputs=inputs, outputs=outputs)
    loop = control.interconnect([plant, controller.to_iosystem()], inputs="d", outputs=outputs)
    time = np.arange(150) * case.dt
    first, second = (control.input_output_response(loop, time, case.d.T).outputs for _ in range(2))
    assert controller.status.steps == 0
    assert_allclose(first, case.run(controller).x, atol=1e-8)
    assert_allclose(second, first, atol=0)
