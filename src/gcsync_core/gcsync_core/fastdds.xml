<?xml version="1.0" encoding="UTF-8"?>
<!-- A reader learns that it lost a message from the writer's next heartbeat. Fast DDS sends one
     every 3 s by default, which would stall a lock-step run that long for each lost packet. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <data_writer profile_name="gcsync" is_default_profile="true">
    <times>
      <heartbeatPeriod>
        <sec>0</sec>
        <nanosec>200000000</nanosec>
      </heartbeatPeriod>
    </times>
  </data_writer>
</profiles>
