cmake_minimum_required(VERSION 3.16)
project(srs7_gazebo)

set(CMAKE_CXX_STANDARD 17)

# srs7_control looks for lib/srs7_gazebo/lib<release>.so.
function(add_plugin release source)
  message(STATUS "Building the plugin for Gazebo ${release}")
  add_library(${release} MODULE ${source})
  target_compile_options(${release} PRIVATE -Wall -Wextra)
  target_link_libraries(${release} PRIVATE ${ARGN})
  install(TARGETS ${release} DESTINATION lib/${PROJECT_NAME})
endfunction()

find_package(gz_sim_vendor QUIET)  # ROS 2 Jazzy keeps its Gazebo here.
find_package(gz-sim8 QUIET)
if(gz-sim8_FOUND)
  find_package(gz-plugin2 REQUIRED COMPONENTS register)
  add_plugin(harmonic src/system.cpp gz-sim8::gz-sim8 gz-plugin2::register)
endif()

find_package(ignition-gazebo6 QUIET)
if(ignition-gazebo6_FOUND)
  find_package(ignition-plugin1 REQUIRED COMPONENTS register)
  add_plugin(fortress src/system.cpp
    ignition-gazebo6::ignition-gazebo6 ignition-plugin1::register)
  target_compile_definitions(fortress PRIVATE SRS7_FORTRESS)
endif()

find_package(gazebo 11 QUIET)
if(gazebo_FOUND)
  add_plugin(classic src/classic.cpp ${GAZEBO_LIBRARIES})
  target_include_directories(classic SYSTEM PRIVATE ${GAZEBO_INCLUDE_DIRS})
  target_link_directories(classic PRIVATE ${GAZEBO_LIBRARY_DIRS})
endif()

if(NOT (gz-sim8_FOUND OR ignition-gazebo6_FOUND OR gazebo_FOUND))
  message(STATUS "Found no Gazebo Harmonic, Fortress or Classic 11, so no plugin is built")
endif()

install(FILES package.xml DESTINATION share/${PROJECT_NAME})
find_package(ament_cmake QUIET)
if(ament_cmake_FOUND)
  ament_package()
endif()
