<?xml version="1.0"?>
<package format="3">
  <name>gcsync_design</name>
  <version>0.1.0</version>
  <description>The LMIs, the exact certificate, the optimiser and the design node.</description>
  <maintainer email="maintainers@gcsync.invalid">gcsync maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>gcsync_core</exec_depend>
  <exec_depend>gcsync_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
