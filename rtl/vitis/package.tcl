# Packages the sources of files.f, and those that sources.sh wrote, as accel_kernel.xo in the
# working folder. build.sh runs it.

set here [file dirname [file normalize [info script]]]
set rtl [file dirname $here]
set kernel accel_kernel

set listing [open [file join $rtl files.f]]
set names [split [string trim [read $listing]] "\n"]
close $listing

create_project -force $kernel project -part xcu55c-fsvh2892-2L-e
foreach name $names {
    add_files -norecurse [list [file join $rtl $name]]
}
add_files -norecurse $kernel.sv
set_property top $kernel [current_fileset]
update_compile_order -fileset sources_1

ipx::package_project -root_dir ip -vendor datafusion-accel -library kernel \
    -taxonomy /KernelIP -import_files -set_current true
set core [ipx::current_core]
foreach port [ipx::get_bus_interfaces *_axi_* -of_objects $core] {
    ipx::associate_bus_interfaces -busif [get_property NAME $port] -clock ap_clk $core
}
ipx::associate_bus_interfaces -clock ap_clk -reset ap_rst_n $core
set_property sdx_kernel true $core
set_property sdx_kernel_type rtl $core
ipx::update_checksums $core
ipx::save_core $core
close_project

package_xo -force -xo_path $kernel.xo -kernel_name $kernel -ip_directory ip -kernel_xml kernel.xml
