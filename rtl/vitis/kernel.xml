<?xml version="1.0" encoding="UTF-8"?>
<root versionMajor="1" versionMinor="6">
  <kernel name="accel_kernel" language="ip_c" vlnv="datafusion-accel:kernel:accel_kernel:1.0" attributes="" preferredWorkGroupSizeMultiple="0" workGroupSize="1" interrupt="false" hwControlProtocol="ap_ctrl_hs">
    <ports>
      <port name="s_axi_control" mode="slave" range="0x1000" dataWidth="32" portType="addressable" base="0x0"/>
      <port name="m_axi_desc" mode="master" range="0xFFFFFFFFFFFFFFFF" dataWidth="512" portType="addressable" base="0x0"/>
      <port name="m_axi_data" mode="master" range="0xFFFFFFFFFFFFFFFF" dataWidth="512" portType="addressable" base="0x0"/>
    </ports>
    <args>
      <arg name="descriptor" addressQualifier="1" id="0" port="m_axi_desc" size="0x8" offset="0x10" type="void*" hostOffset="0x0" hostSize="0x8"/>
      <arg name="data" addressQualifier="1" id="1" port="m_axi_data" size="0x8" offset="0x1C" type="void*" hostOffset="0x0" hostSize="0x8"/>
      <arg name="descriptor_bytes" addressQualifier="0" id="2" port="s_axi_control" size="0x4" offset="0x28" type="unsigned int" hostOffset="0x0" hostSize="0x4"/>
      <arg name="cycle_limit" addressQualifier="0" id="3" port="s_axi_control" size="0x8" offset="0x30" type="uint64_t" hostOffset="0x0" hostSize="0x8"/>
    </args>
  </kernel>
</root>
