"""The whole tick, one replan of the elbow, and ``Arm.simulate``, beside their peers.

Ticks are timed one by one between the simulator's own steps, as they run in use, and so is the
peer. Medians of such short spans equal CPU time unless the machine is overloaded.
"""

import itertools
import os
import time

import numpy as np
import pink
import pinocchio as pin
from _host import megabytes

from srs7_control import Arm, Robot
from srs7_control._jit import new_record
from srs7_control.cli._output import print_table
from srs7_control.geometry import pose_distance, pose_from_rotation_vector
from srs7_control.model._robot_io import ROBOT_STATE
from srs7_control.sim import Cabinet
from srs7_control.sim._lockstep import LockstepLink

ROBOT = Robot.load("iiwa14")
START = np.radians([-110, 30, 15, -65, -150, 50, 85])
GOAL = pose_from_rotation_vector((0.12, -0.52, 0.65), (0.35, 2.32, -1.14))
TREE = ROBOT.model.to_pinocchio()
DATA, TOOL = TREE.createData(), TREE.getFrameId(ROBOT.model.tool_frame)
STIFFNESS = np.array([1500.0] * 3 + [100.0] * 3)
DAMPING, IDENTITY = 2 * 0.7 * np.sqrt(STIFFNESS), np.eye(7)
clock = time.perf_counter


def plain_impedance(joints, velocity):
    """A Cartesian spring and damper with a dynamically consistent null space, and nothing else."""
    pin.computeAllTerms(TREE, DATA, joints, velocity)
    pose = pin.updateFramePlacement(TREE, DATA, TOOL)
    jacobian = pin.getFrameJacobian(TREE, DATA, TOOL, pin.LOCAL_WORLD_ALIGNED)
    turn = pin.log3(GOAL[:3, :3] @ pose.rotation.T)
    error = np.concatenate([GOAL[:3, 3] - pose.translation, turn])
    mobile = np.linalg.solve(DATA.M, jacobian.T)
    null_space = IDENTITY - jacobian.T @ np.linalg.solve(jacobian @ mobile, mobile.T)
    wrench = STIFFNESS * error - DAMPING * (jacobian @ velocity)
    posture = 50.0 * (START - joints) - 5.0 * velocity
    return jacobian.T @ wrench + null_space @ posture + DATA.nle - DATA.g


def tick_times(streaming, count=3000):
    """Medians in s: datagram in to reply out, the log entry after it, and the plain law."""
    with Arm.simulate(ROBOT, START, energy_budget=2.0) as arm:
        loop, cabinet = arm._backend._loop, arm._backend.cabinet
        session, times = arm._backend._link._session, np.empty((count, 3))
        arm.stream_pose(GOAL) if streaming else arm.move_to_pose(GOAL, wait=False)
        for row in times:
            cabinet.advance()
            datagram, began = cabinet.report(), clock()
            session.feed(datagram)
            session.take(loop.state)
            loop.step()
            reply, replied = session.reply(loop.command), clock()
            loop.log()
            logged = clock()
            cabinet.accept(reply)
            joints, velocity, peer_began = cabinet.position, cabinet.velocity, clock()
            plain_impedance(joints, velocity)
            row[:] = replied - began, logged - replied, clock() - peer_began
        if pose_distance(arm.pose, ROBOT.fk(START))[0] < 0.1:
            raise SystemExit("the arm has not moved")
    return np.median(times, axis=0)


def replan_times(count=200):
    """Medians in s: forecast of 51 poses, map up to their rest, search; and one step of pink."""
    configuration = pink.Configuration(TREE, TREE.createData(), START)
    tasks = [pink.FrameTask(ROBOT.model.tool_frame, 1.0, 1.0), pink.PostureTask(1e-3)]
    tasks[0].set_target(pin.SE3(GOAL))
    tasks[1].set_target(START)
    # So slow that the tool moves throughout each forecast, since poses at rest share one layer.
    with Arm.simulate(ROBOT, START, angular_velocity=0.15) as arm:
        simulation, times = arm._backend, np.empty((count, 2))
        for row in times:
            arm.stream_pose(GOAL)
            while (follower := simulation._mail.follower.take()) is None:
                arm.sleep(0.001)
            began = time.thread_time()
            forecast = simulation._coordinator.forecast(follower)
            plan = simulation._planner.plan_ahead(forecast)
            planned = time.thread_time()
            velocity = pink.solve_ik(configuration, tasks, 0.002, "quadprog")
            configuration.integrate_inplace(velocity, 0.002)
            row[:] = planned - began, time.thread_time() - planned
            if plan["count"] < 16 or pose_distance(*forecast.poses[-2:])[1] < 1e-3:
                raise SystemExit("the forecast or the elbow plan ends early")
    return np.median(times, axis=0)


def real_time_factor(streaming):
    with Arm.simulate(ROBOT, START) as arm:
        began, simulated = time.process_time(), arm.time
        for goal in itertools.islice(itertools.cycle([GOAL, ROBOT.fk(START)]), 4):
            if streaming:
                for _ in range(100):
                    arm.stream_pose(goal)
                    arm.sleep(0.03)
            else:
                arm.move_to_pose(goal)
        return (arm.time - simulated) / (time.process_time() - began)


def emulator_growth(cycles=100_000):
    """MB that the emulated cabinet's process gains in that many cycles."""
    link, state = LockstepLink(Cabinet(ROBOT.model)), new_record(ROBOT_STATE)
    link.receive(state, 0.0)
    before = megabytes(os.getpid())
    for _ in range(cycles):
        link.receive(state, 0.0)
    return megabytes(os.getpid()) - before


def main():
    print(f"The emulator grows by {emulator_growth():.1f} MB in 100 s of its time.")
    real_time_factor(False), real_time_factor(True)
    rows = []
    for name, streaming in (("a goal", False), ("a stream", True)):
        tick, log, peer = 1e6 * tick_times(streaming)
        ours = f"{tick:.1f} us, then {log:.1f} to log"
        rows.append((f"Whole tick, {name}", ours, f"plain law {peer:.1f} us", tick / peer, "1"))
    replan, step = 1e6 * replan_times()
    rows.append(("Replan", f"{replan:.0f} us", f"pink step {step:.0f} us", replan / step, "5"))
    rows = [(*row[:3], f"{row[3]:.2f}", row[4]) for row in rows]
    print_table(["Work", "Ours", "Peer", "Ours / peer", "At most"], rows)
    print_table(
        ["Arm.simulate", "Times real time", "At least"],
        [
            (name, f"{real_time_factor(name == 'streams'):.1f}", "8")
            for name in ("goals", "streams")
        ],
    )


if __name__ == "__main__":
    main()
