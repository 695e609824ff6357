<?xml version="1.0"?>
<package format="3">
  <name>gcsync_bringup</name>
  <version>0.1.0</version>
  <description>The gcsync command, the Python API, launch files and reports.</description>
  <maintainer email="maintainers@gcsync.invalid">gcsync maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>gcsync_agent</exec_depend>
  <exec_depend>gcsync_core</exec_depend>
  <exec_depend>gcsync_design</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>python3-click</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
