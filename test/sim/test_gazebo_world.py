"""What the Gazebo plant does before it needs a server."""

import sys
from xml.etree import ElementTree

import pytest

from srs7_control.errors import FileFormatError, InputError, LinkError
from srs7_control.model import READY
from srs7_control.sim._gazebo import GazeboPlant
from srs7_control.sim._gazebo_release import RELEASES, find_release
from srs7_control.sim._gazebo_world import write_world


@pytest.fixture
def prefix(tmp_path, monkeypatch):
    """An empty installation, and no other."""
    (tmp_path / "lib" / "srs7_gazebo").mkdir(parents=True)
    (tmp_path / "bin").mkdir()
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "venv"))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.delenv("SRS7_GAZEBO", raising=False)
    return tmp_path


def install(prefix, release, script=None):
    (prefix / "lib" / "srs7_gazebo" / f"lib{release}.so").touch()
    if script is not None:
        program = prefix / "bin" / RELEASES[release].server[0]
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)


def test_the_newest_release_with_both_server_and_plugin_is_chosen(prefix):
    with pytest.raises(LinkError, match="make gazebo"):
        find_release("auto")
    install(prefix, "harmonic")
    with pytest.raises(LinkError, match="`gz` is not on the path"):
        find_release("auto")
    install(prefix, "classic", "")
    install(prefix, "fortress", "")
    assert find_release("auto").name == "fortress"
    assert find_release("classic").name == "classic"
    with pytest.raises(InputError, match="did you mean 'harmonic'"):
        find_release("harmony")


def test_a_server_that_fails_is_quoted(model, prefix):
    install(prefix, "classic", "echo no licence for gravity; exit 1")
    with pytest.raises(LinkError, match=r"(?s)could not start.*no licence for gravity"):
        GazeboPlant(model, READY, 0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "nor one of empty, table"), ("<sdf", "cannot read"), ("<sdf/>", "has no <world>")],
)
def test_a_bad_world_is_refused(model, prefix, text, message):
    install(prefix, "classic", "")
    if text is not None:
        (prefix / "world.sdf").write_text(text)
    with pytest.raises(FileFormatError, match=message):
        GazeboPlant(model, READY, 0.2, world=prefix / "world.sdf")


def test_a_user_s_world_keeps_its_files_engine_and_systems_but_gets_our_step(model, tmp_path):
    (tmp_path / "part.stl").touch()
    scene, folder = tmp_path / "scene.sdf", tmp_path / "copy"
    folder.mkdir()
    scene.write_text("""<sdf version="1.6"><world name="w">
        <physics type="dart"><max_step_size>0.004</max_step_size></physics>
        <plugin filename="libignition-gazebo-physics-system.so"
                name="ignition::gazebo::systems::Physics"/>
        <uri>part.stl</uri><uri>model://sun</uri></world></sdf>""")
    file = write_world(scene, model, ElementTree.Element("robot"), RELEASES["harmonic"], folder)
    world = ElementTree.parse(file).find("world")
    assert world.find("physics").get("type") == "dart"
    assert world.findtext("physics/max_step_size") == "0.001"
    assert [uri.text for uri in world.findall("uri")] == [
        f"file://{tmp_path}/part.stl",
        "model://sun",
    ]
    names = [plugin.get("name").rpartition("::")[2] for plugin in world.findall("plugin")]
    assert names == ["Physics", "SceneBroadcaster", "UserCommands"]
