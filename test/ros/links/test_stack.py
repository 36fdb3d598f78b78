from pathlib import Path

import pytest
import yaml

from srs7_control._share import shared_file
from srs7_control.errors import LinkError, ParameterError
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
OURS = {"model": "iiwa7", "namespace": "/left", "cabinet": "127.0.0.1", "port": 30201}
OURS |= {"period": 0.002, "command_mode": "torque"}


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(system=SYSTEM, controllers="lbr_ros2_control/config/controllers/hardware.yaml"):
        for name, text in {
            "lbr_description/ros2_control/lbr_system_config.yaml": yaml.safe_dump(system),
            controllers: yaml.safe_dump(CONTROLLERS),
            "lbr_fri_idl/msg/LBRState.msg": "# no commanded_joint_position\nfloat64 sample_time",
        }.items():
            (tmp_path / "share" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "share" / name).write_text(text)

    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}/empty:{tmp_path}")
    return install


@pytest.mark.parametrize("old", [True, False])
def test_our_settings_replace_the_stacks_wherever_they_stand(install, tmp_path, old):
    if old:
        install({"hardware": SYSTEM}, "lbr_description/ros2_control/lbr_controllers.yaml")
    else:
        install()
    arguments = stack_arguments(tmp_path, **OURS)
    system, controllers = (
        yaml.safe_load(Path(arguments.pop(name)).read_text()) for name in ("sys_cfg", "ctrl_cfg")
    )
    system = system["hardware"] if old else system
    assert (system["open_loop"], system["client_command_mode"]) == (False, "torque")
    assert (system["remote_host"], system["port_id"]) == ("127.0.0.1", 30201)
    assert system["fri_client_sdk"]["major_version"] == 2
    assert system["a_future_setting"] == "left_link_ee"
    assert [node["ros__parameters"] for node in controllers.values()] == [
        {"update_rate": 500},
        {"joints": ["left_A1"], "robot_name": "left"},
        {"robot_name": "left", "type": "lbr_ros2_control/B"},
    ]
    assert arguments == {
        "model": "iiwa7",
        "robot_name": "left",
        "namespace": "left",
        "ctrl": "lbr_torque_command_controller",
    }


def test_a_stack_without_the_needed_controller_is_refused(install, tmp_path):
    install()
    with pytest.raises(LinkError, match="does not declare lbr_joint_position_command_controller"):
        stack_arguments(tmp_path, **OURS | {"command_mode": "position"})


def test_a_missing_old_or_unfamiliar_stack_is_refused(install, tmp_path):
    with pytest.raises(LinkError, match="not installed or not sourced"):
        stack_arguments(tmp_path, **OURS)
    install({"hardware": {"pid_p": 0.1}})
    with pytest.raises(LinkError, match=r"2\.2 or later"):
        stack_arguments(tmp_path, **OURS)
    install({name: value for name, value in SYSTEM.items() if name != "open_loop"})
    with pytest.raises(LinkError, match="no setting 'open_loop'"):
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
