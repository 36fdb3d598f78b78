<?xml version="1.0"?>
<package format="3">
  <name>srs7_gazebo</name>
  <version>0.1.0</version>
  <description>Steps Gazebo in lockstep with the cabinet emulator of srs7_control</description>
  <maintainer email="maintainers@users.noreply.srs7control.example">Srs7control maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- Gazebo is optional, so it is not declared: a plugin is built for each release that is found. -->
  <buildtool_depend>ament_cmake</buildtool_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
