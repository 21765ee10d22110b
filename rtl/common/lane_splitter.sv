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
  // A byte of a value can only be where the widths that include it put it.
  always_comb begin
    for (int lane = 0; lane < Lanes; lane++) begin
      for (int at = 0; at < 16; at++) begin
        values_o[lane][8*at+:8] = data_i[8*(16*lane+at)+:8];
        for (int width = at + 1; width < 16; width++) begin
          if (width_i == 5'(width)) values_o[lane][8*at+:8] = data_i[8*(width*lane+at)+:8];
        end
      end
    end
  end
endmodule
