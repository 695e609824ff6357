<?xml version="1.0"?>
<package format="3">
  <name>gcsync_core</name>
  <version>0.1.0</version>
  <description>Scenarios, the protocol law, costs and in-process simulation.</description>
  <maintainer email="maintainers@gcsync.invalid">gcsync maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-lark-parser</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
