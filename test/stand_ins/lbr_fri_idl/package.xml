<?xml version="1.0"?>
<package format="3">
  <name>lbr_fri_idl</name>
  <version>0.1.0</version>
  <description>A stand-in for tests, with the type names and fields of lbr_fri_idl</description>
  <maintainer email="maintainers@users.noreply.srs7control.example">Srs7control maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
