cmake_minimum_required(VERSION 3.16)
project(lbr_fri_idl)

set(LAYOUT fri_1 CACHE STRING "The folder that holds LBRState: fri_1 or fri_2")

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(${PROJECT_NAME}
  msg/LBRJointPositionCommand.msg
  msg/LBRTorqueCommand.msg
  "${PROJECT_SOURCE_DIR}/${LAYOUT}:msg/LBRState.msg")
ament_package()
