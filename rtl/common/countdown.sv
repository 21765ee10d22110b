// Counts down by up to `Lanes` a cycle, and says in one level of logic how many of them are left.
module countdown
  import accel_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,

    input  logic   load_i,
    input  size_t  value_i,
    input  lanes_t take_i,
    output lanes_t level_o
);
  size_t left_q;
  // It may be a cycle old, which the margin between 16 and `Lanes` allows.
  logic is_long_q;

  assign level_o = is_long_q ? lanes_t'(Lanes) : lanes_t'(at_most(size_t'(left_q[3:0]), bytes_t'(Lanes)));

  always_ff @(posedge clk_i) begin
    left_q <= load_i ? value_i : left_q - size_t'(take_i);
    is_long_q <= load_i ? value_i[31:4] != 0 : left_q[31:4] != 0;
  end
endmodule
