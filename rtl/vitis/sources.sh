#!/usr/bin/env bash
# Writes what Vitis needs for each memory port by name: the top module around accel_core, its description
# and the linker's configuration. The numbers come from the design's parameters.
#
# Usage: sources.sh FOLDER
set -euo pipefail
rtl=$(cd "$(dirname "$0")/.." && pwd)
cd "$1"

parameter() {
  sed -n "s/.* int $1 *= *\([0-9_]*\).*/\1/p" "$rtl/accel_core.sv" "$rtl/design_pkg.sv" | tr -d _
}

# The direction, the width and the name of each signal of accel_core whose name starts with $1.
signals() {
  sed -n "s/^ *\(input\|output\) *logic *\(\[[^]]*\]\)\? *$1\([a-z_]*\).*/\1|\2|\3/p" "$rtl/accel_core.sv"
}

ports=$(($(parameter ScanUnits) * $(parameter ScanPorts) + $(parameter Sorters) * $(parameter SortPorts)))
ports=$((ports + $(parameter Aggregators) * $(parameter GroupPorts)))
names=()
for ((port = 0; port < ports; port++)); do names+=("m_axi_p$port"); done

{
  echo 'module accel_kernel ('
  for bus in s_axi_control "${names[@]}"; do
    signals "${bus/m_axi_p*/m_axi}_" | while IFS='|' read -r direction width signal; do
      echo "    $direction logic $width ${bus}_$signal,"
    done
  done
  echo '    input logic ap_clk, ap_rst_n'
  echo ');'
  signals m_axi_ | while IFS='|' read -r direction width signal; do
    echo "  logic $width m_axi_${signal}[$ports];"
    for port in "${!names[@]}"; do
      inner=m_axi_${signal}[$port] outer=${names[port]}_$signal
      if [ "$direction" = input ]; then echo "  assign $inner = $outer;"; else echo "  assign $outer = $inner;"; fi
    done
  done
  echo '  accel_core u_core (.*);'
  echo 'endmodule'
} >accel_kernel.sv

# Vitis connects a port only through an argument. The kernel reads none of them.
{
  echo '<?xml version="1.0" encoding="UTF-8"?>'
  echo '<root versionMajor="1" versionMinor="6">'
  echo '<kernel name="accel_kernel" language="ip_c" vlnv="datafusion-accel:kernel:accel_kernel:1.0" attributes=""' \
    'preferredWorkGroupSizeMultiple="0" workGroupSize="1" interrupt="false" hwControlProtocol="ap_ctrl_hs"><ports>'
  echo '<port name="s_axi_control" mode="slave" range="0x1000" dataWidth="32" portType="addressable" base="0x0"/>'
  printf '<port name="%s" mode="master" range="0xFFFFFFFFFFFFFFFF" dataWidth="512" portType="addressable" base="0x0"/>\n' \
    "${names[@]}"
  echo '</ports><args>'
  for port in "${!names[@]}"; do
    printf '<arg name="memory%d" addressQualifier="1" id="%d" port="%s" size="0x8" offset="0x%X" type="void*" %s/>\n' \
      "$port" "$port" "${names[port]}" $((0x100 + 8 * port)) 'hostOffset="0x0" hostSize="0x8"'
  done
  echo '</args></kernel></root>'
} >kernel.xml

# Any unit may be given any buffer, so every port sees all of the memory, in channels of 512 MiB.
{
  echo "kernel_frequency=$(($(parameter ClockKhz) / 1000))"
  echo '[connectivity]'
  echo 'nk=accel_kernel:1:accel_kernel_1'
  printf "sp=accel_kernel_1.%s:HBM[0:$(($(parameter MemoryMib) / 512 - 1))]\n" "${names[@]}"
} >link.cfg
