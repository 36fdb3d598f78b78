<?xml version="1.0"?>
<!-- A KUKA LBR standing alone. To put one in your own scene, include lbr_macro.xacro. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="lbr">
  <xacro:arg name="model" default="iiwa14"/>
  <xacro:arg name="prefix" default="lbr_"/>
  <xacro:arg name="flange_length" default="0.126"/>
  <xacro:arg name="tool_xyz" default="0 0 0"/>
  <xacro:arg name="tool_rpy" default="0 0 0"/>
  <xacro:arg name="tool_mass" default="0"/>
  <xacro:arg name="tool_centre" default="0 0 0"/>
  <xacro:arg name="links" default="fitted"/>

  <xacro:include filename="lbr_macro.xacro"/>
  <xacro:lbr model="$(arg model)" prefix="$(arg prefix)" flange_length="$(arg flange_length)"
             tool_xyz="$(arg tool_xyz)" tool_rpy="$(arg tool_rpy)"
             tool_mass="$(arg tool_mass)" tool_centre="$(arg tool_centre)" links="$(arg links)"/>
</robot>
