// Cuts the front of a window into values of 1 to 16 bytes. What lies above each is left in it.
module lane_splitter
  import accel_pkg::*;
#(
    parameter int Lanes = 4
) (
    input  logic   [Lanes*$bits(value_t)-1:0] data_i,
    input  logic   [                     4:0] width_i,
    output value_t [               Lanes-1:0] values_o
);
  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    localparam int Reach = (lane + 1) * $bits(value_t);
    assign values_o[lane] = value_t'(data_i[Reach-1:0] >> {7'(lane) * 7'(width_i), 3'b0});
  end
endmodule
