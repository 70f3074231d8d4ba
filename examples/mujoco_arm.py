"""A two-link arm in MuJoCo draws a closed curve under joint PD, with friction and a payload.

The correction is added to the joints' reference. It needs: pip install ".[mujoco]"
"""

import mujoco
import numpy as np

import olcontrol

DT, SUBSTEPS, STEPS = 0.01, 5, 5000
XML = f"""
<mujoco>
  <option timestep="{DT / SUBSTEPS}" integrator="implicitfast"/>
  <default>
    <joint axis="0 1 0" frictionloss="0.5" damping="0.3" armature="0.02"/>
    <geom type="capsule" size="0.025" contype="0"/>
    <position kp="400" kv="25" forcerange="-60 60"/>
  </default>
  <worldbody>
    <body>
      <joint name="shoulder"/><geom fromto="0 0 0 0.4 0 0" mass="2"/>
      <body pos="0.4 0 0">
        <joint name="elbow"/><geom fromto="0 0 0 0.3 0 0" mass="1"/>
        <geom type="sphere" pos="0.3 0 0" size="0.04" mass="0.8"/>
      </body>
    </body>
  </worldbody>
  <actuator><position joint="shoulder"/><position joint="elbow"/></actuator>
</mujoco>
"""


def track(correction):
    """The joints' RMS error over the last quarter, in mrad."""
    model = mujoco.MjModel.from_xml_string(XML)
    data, rng, errors = mujoco.MjData(model), np.random.default_rng(0), []
    data.qpos[:] = -0.2, 1.0
    for t in DT * np.arange(STEPS):
        goal = np.array([-0.5 + 0.3 * np.cos(1.5 * t), 1 + 0.4 * np.sin(1.5 * t) ** 3])
        errors.append(data.qpos - goal)
        data.ctrl[:] = goal + correction(errors[-1] + rng.normal(0, 2e-5, 2))
        mujoco.mj_step(model, data, SUBSTEPS)
    return 1e3 * np.sqrt(np.mean(np.square(errors[-STEPS // 4 :])))


def main():
    addon = olcontrol.attach(outputs=2, inputs=2, authority=0.15, settling=0.4, dt=DT)
    errors = {"PD": track(lambda error: 0), "PD + attach": track(addon.step)}
    for name, error in errors.items():
        print(f"{name}: {error:.2f} mrad RMS")
    return errors


if __name__ == "__main__":
    main()
