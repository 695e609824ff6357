rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 651167845
  files:
  - duration:
      nanoseconds: 651167845
    message_count: 63
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1797846859603999967
  message_count: 63
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1797846859603999967
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /gcsync/scenario
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  - message_count: 1
    topic_metadata:
      name: /gcsync/gains
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Gains
      type_description_hash: 
        RIHS01_0dd1049d5077264a3963d311aba7a4852d0f711fd00f9d9971b595a3cb81fb88
  - message_count: 3
    topic_metadata:
      name: /gcsync/cost
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Cost
      type_description_hash: 
        RIHS01_fb0b76526b27d8ca0bc1814a97f5a9bdbff853c2d23848771813721e3162f783
  - message_count: 1
    topic_metadata:
      name: /diagnostics
      offered_qos_profiles: ''
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: 
        RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
  - message_count: 10
    topic_metadata:
      name: /gcsync/agent_1/sample
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Sample
      type_description_hash: 
        RIHS01_e03c582ce1dd93b139eaf39409f6b4ca57874c8021ca91aa4f76f48a79256660
  - message_count: 1
    topic_metadata:
      name: /gcsync/agent_1/telemetry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Telemetry
      type_description_hash: 
        RIHS01_31f621220a4c5c7414b515ddfeeb4501adaf475eea6527f317a945ca739fbb33
  - message_count: 2
    topic_metadata:
      name: /gcsync/agent_1/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/AgentStatus
      type_description_hash: 
        RIHS01_0013df8e3a5100e8122fce79a85c3be395b4db424e02249d9405524c17042288
  - message_count: 10
    topic_metadata:
      name: /gcsync/agent_2/sample
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Sample
      type_description_hash: 
        RIHS01_e03c582ce1dd93b139eaf39409f6b4ca57874c8021ca91aa4f76f48a79256660
  - message_count: 1
    topic_metadata:
      name: /gcsync/agent_2/telemetry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Telemetry
      type_description_hash: 
        RIHS01_31f621220a4c5c7414b515ddfeeb4501adaf475eea6527f317a945ca739fbb33
  - message_count: 4
    topic_metadata:
      name: /gcsync/agent_2/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/AgentStatus
      type_description_hash: 
        RIHS01_0013df8e3a5100e8122fce79a85c3be395b4db424e02249d9405524c17042288
  - message_count: 10
    topic_metadata:
      name: /gcsync/agent_3/sample
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Sample
      type_description_hash: 
        RIHS01_e03c582ce1dd93b139eaf39409f6b4ca57874c8021ca91aa4f76f48a79256660
  - message_count: 1
    topic_metadata:
      name: /gcsync/agent_3/telemetry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Telemetry
      type_description_hash: 
        RIHS01_31f621220a4c5c7414b515ddfeeb4501adaf475eea6527f317a945ca739fbb33
  - message_count: 3
    topic_metadata:
      name: /gcsync/agent_3/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/AgentStatus
      type_description_hash: 
        RIHS01_0013df8e3a5100e8122fce79a85c3be395b4db424e02249d9405524c17042288
  - message_count: 10
    topic_metadata:
      name: /gcsync/agent_4/sample
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Sample
      type_description_hash: 
        RIHS01_e03c582ce1dd93b139eaf39409f6b4ca57874c8021ca91aa4f76f48a79256660
  - message_count: 1
    topic_metadata:
      name: /gcsync/agent_4/telemetry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/Telemetry
      type_description_hash: 
        RIHS01_31f621220a4c5c7414b515ddfeeb4501adaf475eea6527f317a945ca739fbb33
  - message_count: 3
    topic_metadata:
      name: /gcsync/agent_4/status
      offered_qos_profiles: ''
      serialization_format: cdr
      type: gcsync_msgs/msg/AgentStatus
      type_description_hash: 
        RIHS01_0013df8e3a5100e8122fce79a85c3be395b4db424e02249d9405524c17042288
  - message_count: 1
    topic_metadata:
      name: /gcsync/summary
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  version: 8
