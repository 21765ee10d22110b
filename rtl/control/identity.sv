// Answers `Identify`: the version, and then the words that say what the kernel has.
module identity
  import accel_pkg::*;
#(
    parameter int Count = 1,
    parameter logic [Count-1:0][63:0] Words = '0
) (
    input logic clk_i,
    input logic rst_i,

    output result_t result_o,
    input  logic    item_ready_i
);
  logic [$clog2(Count+1)-1:0] left_q;

  assign result_o = '{
          code: code_if(left_q == 0, Done),
          first: size_t'(Version),
          has_item: left_q != 0,
          item: Words[int'(left_q)-1]
      };

  always_ff @(posedge clk_i) begin
    if (rst_i) left_q <= $bits(left_q)'(Count);
    else if (item_ready_i && left_q != 0) left_q <= left_q - 1;
  end
endmodule
