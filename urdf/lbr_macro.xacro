<?xml version="1.0"?>
<!--
  KUKA LBR iiwa 7 R800, iiwa 14 R820, Med 7 and Med 14, drawn with cylinders and spheres.
  With all joints at zero the arm points up and every frame is parallel to the base.

  model          iiwa7, iiwa14, med7 or med14
  flange_length  wrist centre to flange face in m: 0.126, or 0.152 with the Touch pneumatic flange
  tool_xyz/rpy   the tool frame in the flange frame, m and rad
  tool_mass      kg
  tool_centre    the tool's centre of mass in the flange frame, m
  links          whose masses: fitted, to real arms, or cad, the lighter ones of the drawings
-->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="lbr" params="model:=iiwa14 prefix:=lbr_ flange_length:=0.126
      tool_xyz:='0 0 0' tool_rpy:='0 0 0' tool_mass:=0 tool_centre:='0 0 0' links:=fitted">
    <xacro:property name="table" value="${xacro.load_yaml(xacro.abs_filename('models.yaml'))}"/>
    <xacro:property name="variant" value="${table['models'][model]}"/>
    <xacro:property name="size" value="${table['sizes'][variant['size']]}"/>
    <xacro:property name="bodies"
        value="${xacro.load_yaml(xacro.abs_filename('links_' + links + '.yaml'))[model]}"/>
    <xacro:property name="heavier" value="${variant['mass'] / bodies['mass']}"/>
    <xacro:property name="d0" value="${size['base_to_shoulder']}"/>
    <xacro:property name="a" value="${size['upper_arm']}"/>
    <xacro:property name="b" value="${size['forearm']}"/>
    <!-- Height of each link's frame above the base, and the tube drawn from there upwards. -->
    <xacro:property name="height" value="${[0, d0 / 2, d0, d0 + a / 2, d0 + a, d0 + a + b / 2,
                                            d0 + a + b, d0 + a + b + 0.07]}"/>
    <xacro:property name="top" value="${height + [d0 + a + b + flange_length]}"/>
    <xacro:property name="radius" value="${[0.1, 0.08, 0.075, 0.07, 0.07, 0.06, 0.06, 0.045]}"/>

    <xacro:macro name="lbr_shapes" params="i kind">
      <xacro:element xacro:name="${kind}">
        <origin xyz="0 0 ${(top[i + 1] - top[i]) / 2}"/>
        <geometry><cylinder radius="${radius[i]}" length="${top[i + 1] - top[i]}"/></geometry>
        <xacro:if value="${kind == 'visual'}">
          <material name="${prefix}grey"><color rgba="0.75 0.75 0.77 1"/></material>
        </xacro:if>
      </xacro:element>
      <xacro:if value="${i in (2, 4, 6)}">
        <xacro:element xacro:name="${kind}">
          <geometry><sphere radius="${radius[i] + 0.02}"/></geometry>
          <xacro:if value="${kind == 'visual'}">
            <material name="${prefix}orange"><color rgba="1 0.42 0.04 1"/></material>
          </xacro:if>
        </xacro:element>
      </xacro:if>
    </xacro:macro>

    <xacro:macro name="lbr_link" params="i">
      <xacro:property name="body" value="${bodies['links'][i]}"/>
      <link name="${prefix}link_${i}">
        <inertial>
          <origin xyz="${body['centre'][0]} ${body['centre'][1]} ${body['centre'][2] - height[i]}"/>
          <mass value="${heavier * body['mass']}"/>
          <inertia ixx="${heavier * body['inertia'][0]}" iyy="${heavier * body['inertia'][1]}"
                   izz="${heavier * body['inertia'][2]}" iyz="${heavier * body['inertia'][3]}"
                   ixy="0" ixz="0"/>
        </inertial>
        <xacro:lbr_shapes i="${i}" kind="visual"/>
        <xacro:lbr_shapes i="${i}" kind="collision"/>
      </link>
    </xacro:macro>

    <xacro:macro name="lbr_axis" params="i axis">
      <joint name="${prefix}A${i}" type="revolute">
        <parent link="${prefix}link_${i - 1}"/>
        <child link="${prefix}link_${i}"/>
        <origin xyz="0 0 ${height[i] - height[i - 1]}"/>
        <axis xyz="${axis}"/>
        <limit lower="${-radians(table['position'][i - 1])}"
               upper="${radians(table['position'][i - 1])}"
               velocity="${radians(size['speed'][i - 1])}" effort="${size['torque'][i - 1]}"/>
      </joint>
      <xacro:lbr_link i="${i}"/>
    </xacro:macro>

    <xacro:lbr_link i="0"/>
    <xacro:lbr_axis i="1" axis="0 0 1"/>
    <xacro:lbr_axis i="2" axis="0 1 0"/>
    <xacro:lbr_axis i="3" axis="0 0 1"/>
    <xacro:lbr_axis i="4" axis="0 -1 0"/>
    <xacro:lbr_axis i="5" axis="0 0 1"/>
    <xacro:lbr_axis i="6" axis="0 1 0"/>
    <xacro:lbr_axis i="7" axis="0 0 1"/>

    <joint name="${prefix}joint_ee" type="fixed">
      <parent link="${prefix}link_7"/>
      <child link="${prefix}link_ee"/>
      <origin xyz="0 0 ${top[8] - top[7]}"/>
    </joint>
    <link name="${prefix}link_ee">
      <xacro:if value="${tool_mass > 0}">
        <!-- The tool counts as a solid ball of 5 cm radius about its centre of mass. -->
        <xacro:property name="moment" value="${0.4 * tool_mass * 0.05**2}"/>
        <inertial>
          <origin xyz="${tool_centre}"/>
          <mass value="${tool_mass}"/>
          <inertia ixx="${moment}" iyy="${moment}" izz="${moment}" ixy="0" ixz="0" iyz="0"/>
        </inertial>
      </xacro:if>
    </link>

    <joint name="${prefix}joint_tool" type="fixed">
      <parent link="${prefix}link_ee"/>
      <child link="${prefix}tool"/>
      <origin xyz="${tool_xyz}" rpy="${tool_rpy}"/>
    </joint>
    <link name="${prefix}tool"/>
  </xacro:macro>
</robot>
