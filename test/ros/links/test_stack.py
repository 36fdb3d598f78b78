from pathlib import Path

import numpy as np
import pinocchio
import pytest
import yaml

from srs7_control._share import shared_file
from srs7_control.errors import LinkError, ParameterError
from srs7_control.ros._bringup.graph import build_graph
from srs7_control.ros.links._stack import stack_arguments

SYSTEM = {
    "fri_client_sdk": {"major_version": 1, "minor_version": 15},
    "client_command_mode": "position",
    "port_id": 30200,
    "remote_host": "INADDR_ANY",
    "open_loop": True,
    "a_future_setting": "lbr_link_ee",
    **dict.fromkeys(("joint_position_tau", "external_torque_tau", "measured_torque_tau"), 0.1),
}
CONTROLLERS = {
    "/**/controller_manager": {"ros__parameters": {"update_rate": 100}},
    "/**/lbr_state_broadcaster": {"ros__parameters": {"robot_name": "lbr", "joints": ["lbr_A1"]}},
    "/**/lbr_torque_command_controller": {
        "ros__parameters": {"robot_name": "lbr", "type": "lbr_ros2_control/B"}
    },
}
OURS = {"model": "iiwa7", "namespace": "/left", "cabinet": "192.0.2.2", "port": 30201}
OURS |= {"period": 0.002, "command_mode": "torque"}


OLD_SYSTEM = "lbr_description/ros2_control/lbr_system_config.yaml"
OLD_LIMITS = "lbr_description/urdf/iiwa14/joint_limits.yaml"
# The system file, whether it has a parent key, the controllers' file and the joint limits.
LAYOUTS = {
    "2.2": (OLD_SYSTEM, True, "lbr_description/ros2_control/lbr_controllers.yaml", OLD_LIMITS),
    "January 2026": (
        OLD_SYSTEM,
        True,
        "lbr_description/ros2_control/hardware_controllers.yaml",
        OLD_LIMITS,
    ),
    "later": (
        "lbr_ros2_control/config/lbr_system_config.yaml",
        False,
        "lbr_ros2_control/config/controllers/hardware.yaml",
        "lbr_ros2_control/system_integration/iiwa14/joint_limits.yaml",
    ),
}
KUKAS_RANGES = np.array([170.0, 120.0, 170.0, 120.0, 170.0, 120.0, 175.0])


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(system=SYSTEM, layout="later", ranges=KUKAS_RANGES):
        system_file, nested, controller_file, limit_file = LAYOUTS[layout]
        limits = {
            f"A{i + 1}": {"lower": -reach, "upper": reach, "velocity": 100}
            for i, reach in enumerate(ranges.tolist())
        }
        for name, text in {
            system_file: yaml.safe_dump({"hardware": system} if nested else system),
            controller_file: yaml.safe_dump(CONTROLLERS),
            limit_file: yaml.safe_dump(limits),
            "lbr_fri_idl/msg/LBRState.msg": "# no commanded_joint_position\nfloat64 sample_time",
        }.items():
            (tmp_path / "share" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "share" / name).write_text(text)

    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}/empty:{tmp_path}")
    return install


@pytest.mark.parametrize("layout", LAYOUTS)
def test_our_settings_replace_the_stacks_in_every_layout(install, tmp_path, layout):
    install(layout=layout)
    arguments = stack_arguments(tmp_path, **OURS)
    system, controllers = (
        yaml.safe_load(Path(arguments.pop(name)).read_text()) for name in ("sys_cfg", "ctrl_cfg")
    )
    system = system.get("hardware", system)
    assert (system["open_loop"], system["client_command_mode"]) == (False, "torque")
    assert (system["remote_host"], system["port_id"]) == ("192.0.2.2", 30201)
    assert system["fri_client_sdk"]["major_version"] == 2
    assert system["a_future_setting"] == "left_link_ee"
    assert [node["ros__parameters"] for node in controllers.values()] == [
        {"update_rate": 1000, "enforce_command_limits": False},
        {"joints": ["left_A1"], "robot_name": "left"},
        {"robot_name": "left", "type": "lbr_ros2_control/B"},
    ]
    assert arguments == {
        "model": "iiwa7",
        "robot_name": "left",
        "namespace": "left",
        "ctrl": "lbr_torque_command_controller",
    }


def test_the_stack_is_not_tied_to_a_host_that_is_this_computer(install, tmp_path):
    install()
    arguments = stack_arguments(tmp_path, **OURS | {"cabinet": "127.0.0.1"})
    assert yaml.safe_load(Path(arguments["sys_cfg"]).read_text())["remote_host"] == "INADDR_ANY"


def ranges_of(graph):
    """Return the joints' limits in degrees, as Pinocchio reads them from the suite's URDF."""
    tree = pinocchio.buildModelFromXML(graph.urdf)
    assert tree.lowerPositionLimit == pytest.approx(-tree.upperPositionLimit)
    return np.degrees(tree.upperPositionLimit)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_suite_keeps_inside_the_stacks_joint_ranges(install, layout):
    install(layout=layout, ranges=KUKAS_RANGES - [1, 1, 1, 30, 0, 1, 1])
    graph = build_graph(values={"link": "lbr"})
    expected = KUKAS_RANGES - [1, 1, 1, 30, 1, 1, 1]
    assert (ranges_of(graph) < expected).all()
    assert ranges_of(graph) == pytest.approx(expected, abs=1e-4)
    assert all("joint_ranges" in " ".join(words) for words in graph.nodes.values())


def test_the_stacks_cautious_guard_narrows_the_ranges_by_one_cycle(install):
    install({**SYSTEM, "command_guard": {"variant": "safe_stop"}}, ranges=KUKAS_RANGES - 1)
    graph = build_graph(values={"link": "lbr", "period": 0.005})
    assert ranges_of(graph) == pytest.approx(KUKAS_RANGES - 1.5, abs=1e-4)


def test_a_computer_without_the_stack_assumes_its_ranges_and_other_links_do_not(install):
    assert ranges_of(build_graph(values={"link": "lbr"})) == pytest.approx(KUKAS_RANGES - 1)
    assert ranges_of(build_graph(values={"link": "ros2_control"})) == pytest.approx(KUKAS_RANGES)


@pytest.mark.parametrize(
    ("ranges", "words"),
    [([-1, 1], "seven pairs"), ([-90, 90] * 7, "radians"), ([1, -1] * 7, "lbr_A1 no room")],
)
def test_senseless_joint_ranges_are_refused(ranges, words):
    with pytest.raises(ParameterError, match=words):
        build_graph(values={"joint_ranges": ranges})


def test_a_stack_without_the_needed_controller_is_refused(install, tmp_path):
    install()
    with pytest.raises(LinkError, match="does not declare lbr_joint_position_command_controller"):
        stack_arguments(tmp_path, **OURS | {"command_mode": "position"})


def test_a_missing_old_or_unfamiliar_stack_is_refused(install, tmp_path):
    with pytest.raises(LinkError, match="not installed or not sourced"):
        stack_arguments(tmp_path, **OURS)
    install({"pid_p": 0.1})
    with pytest.raises(LinkError, match=r"2\.2 or later"):
        stack_arguments(tmp_path, **OURS)
    install({name: value for name, value in SYSTEM.items() if name != "open_loop"})
    with pytest.raises(LinkError, match="no setting 'open_loop'"):
        stack_arguments(tmp_path, **OURS)
    (tmp_path / "share" / LAYOUTS["later"][0]).unlink()
    with pytest.raises(LinkError, match=r"has none of .*lbr_system_config.*start it yourself"):
        stack_arguments(tmp_path, **OURS)


@pytest.mark.parametrize(
    "wrong", [{"cabinet": ""}, {"port": 5000}, {"namespace": "a/b"}, {"period": 1.0}], ids=str
)
def test_an_argument_that_the_stack_cannot_take_is_refused(install, tmp_path, wrong):
    install()
    with pytest.raises(ParameterError, match=next(iter(wrong))):
        stack_arguments(tmp_path, **OURS | wrong)


def test_the_shipped_effort_controller_takes_the_joints_in_our_order(model):
    shipped = yaml.safe_load(shared_file("config/ros2_controllers.yaml").read_text())
    assert tuple(shipped["/**/effort_controller"]["ros__parameters"]["joints"]) == model.joint_names
