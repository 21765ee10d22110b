// Cuts the front of a window into a value for each lane, and adds a base to each. Plain values,
// indices and deltas all pass through it. It takes four cycles, and never stalls.
module unpacker
  import accel_pkg::*;
#(
    parameter int Lanes = 4
) (
    input logic clk_i,
    input logic rst_i,

    input word_t            data_i,
    input logic [      2:0] first_bit_i,
    // Up to 128 bits, and whole bytes above 64.
    input logic [      7:0] width_i,
    input logic [     63:0] base_i,
    // A bit for each lane that is wanted. The low halves of the others give zero.
    input logic [Lanes-1:0] lanes_i,

    output logic   [Lanes-1:0] lanes_o,
    output value_t [Lanes-1:0] values_o,
    output logic               is_busy_o
);
  word_t data_q;
  logic [1:0][7:0] widths_q;
  logic [2:0][63:0] bases_q;
  logic [2:0][Lanes-1:0] lanes_q;
  logic [63:0] mask;

  assign mask = widths_q[1][7:6] != 0 ? '1 : ~(~64'd0 << widths_q[1][5:0]);
  assign is_busy_o = lanes_q != '0 || lanes_o != '0;

  always_ff @(posedge clk_i) begin
    {data_q, widths_q, bases_q} <= {data_i, widths_q[0], width_i, bases_q[1:0], base_i};
    {lanes_o, lanes_q} <= rst_i ? '0 : {lanes_q, lanes_i};
  end

  for (genvar lane = 0; lane < Lanes; lane++) begin : g_lane
    localparam int Reach = (lane + 1) * $bits(value_t);

    logic [8:0] start_q;
    logic [2:0] bit_q;
    value_t bytes_q, cut_q;

    always_ff @(posedge clk_i) begin
      automatic logic [Reach-1:0] moved = data_q[Reach-1:0];
      for (int digit = 7; digit >= 3 && lane > 0; digit -= 2) begin
        unique case (start_q[digit+:2])
          0: ;
          1: moved >>= 1 << digit;
          2: moved >>= 2 << digit;
          3: moved >>= 3 << digit;
        endcase
      end
      start_q <= 9'(first_bit_i) + 9'(lane) * 9'(width_i);
      {bytes_q, bit_q} <= {value_t'(moved), start_q[2:0]};
      cut_q <= {bytes_q[127:64], 64'(bytes_q[71:0] >> bit_q) & mask};
      values_o[lane] <= {cut_q[127:64], lanes_q[2][lane] ? cut_q[63:0] + bases_q[2] : 64'd0};
    end
  end
endmodule
